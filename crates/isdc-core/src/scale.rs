//! The one norm: the max norm with each component divided by its tolerance.

use crate::options::Atol;
use crate::vector::{larger, max_abs, max_difference};
use crate::{Error, Options, State};

/// No component is asked for more relative accuracy than this.
const TIGHTEST: f64 = 1e-14;

#[derive(Clone, Debug)]
pub(crate) struct Scale {
    rtol: f64,
    atol: Atol,
    /// The magnitude of each component at the start of the step.
    start: Vec<f64>,
    /// The reciprocal tolerance of each component.
    weights: Vec<f64>,
    /// The largest magnitude of any component in the run.
    pub(crate) peak: f64,
    /// The norm of the state itself.
    pub(crate) size: f64,
}

fn for_each_magnitude<S: State>(u: &S, mut visit: impl FnMut(usize, f64)) {
    let mut component = 0;
    for block in (0..u.blocks()).map(|index| u.block(index)) {
        let whole = [if S::BLOCK_IS_COMPONENT { max_abs(block) } else { 0.0 }];
        for value in if S::BLOCK_IS_COMPONENT { &whole } else { block } {
            visit(component, value.abs());
            component += 1;
        }
    }
}

impl Scale {
    pub(crate) fn new<S: State>(options: &Options, u: &S) -> Result<Self, Error> {
        let components = if S::BLOCK_IS_COMPONENT { u.blocks() } else { crate::vector::len(u) };
        if let Atol::PerComponent(atol) = &options.atol {
            Error::require(
                atol.len() == components,
                "atol",
                "it needs one value for each component",
            )?;
        }
        Ok(Self {
            rtol: options.relative_tolerance(),
            atol: options.atol.clone(),
            start: vec![0.0; components],
            weights: vec![0.0; components],
            peak: 0.0,
            size: 0.0,
        })
    }

    /// Sets the tolerances from the state at the start of a step. Returns whether it is finite.
    pub(crate) fn begin<S: State>(&mut self, u: &S) -> bool {
        for_each_magnitude(u, |component, magnitude| self.start[component] = magnitude);
        self.weights.copy_from_slice(&self.start);
        self.weigh_magnitudes()
    }

    /// Takes in the state at the end of the step. Returns whether it is finite.
    pub(crate) fn update<S: State>(&mut self, u: &S) -> bool {
        for_each_magnitude(u, |component, magnitude| {
            self.weights[component] = larger(self.start[component], magnitude);
        });
        self.weigh_magnitudes()
    }

    /// Turns the magnitudes that `weights` holds into weights.
    fn weigh_magnitudes(&mut self) -> bool {
        let largest = max_abs(&self.weights);
        if largest.is_finite() {
            self.peak = self.peak.max(largest);
        }
        self.size = 0.0;
        for (component, weight) in self.weights.iter_mut().enumerate() {
            let atol = match &self.atol {
                Atol::Automatic => 1e-3 * self.rtol * self.peak.min(1.0),
                Atol::Scalar(atol) => *atol,
                Atol::PerComponent(atol) => atol[component],
            };
            let magnitude = *weight;
            *weight = 1.0 / (atol + self.rtol * magnitude).max(TIGHTEST * magnitude).max(1e-305);
            self.size = self.size.max(magnitude * *weight);
        }
        largest.is_finite()
    }

    pub(crate) fn tolerance(&self, component: usize) -> f64 {
        1.0 / self.weights[component]
    }

    /// The error at which sweeps end. It has the same sign in step after step, and unlike the
    /// estimated truncation error it is no overestimate, so it is kept well below the tolerance.
    pub(crate) fn sweep_target(&self) -> f64 {
        (8.0 * f64::EPSILON * self.size).max(0.03)
    }

    /// The largest norm that an error of max norm 1 is sure to have.
    pub(crate) fn smallest_weight(&self) -> f64 {
        self.weights.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// How many digits the tolerances ask for.
    pub(crate) fn digits(&self) -> f64 {
        let relative = if self.rtol > 0.0 { 1.0 / self.rtol } else { self.smallest_weight() };
        (if self.size > 1.0 { self.size } else { relative }).log10()
    }

    #[inline]
    pub(crate) fn norm<S: State>(&self, v: &S) -> f64 {
        self.reduce(v, |block| max_abs(v.block(block)), |block| v.block(block).iter().copied())
    }

    #[inline]
    pub(crate) fn distance<S: State>(&self, a: &S, b: &S) -> f64 {
        self.reduce(
            a,
            |block| max_difference(a.block(block), b.block(block)),
            |block| a.block(block).iter().zip(b.block(block)).map(|(a, b)| a - b),
        )
    }

    /// Copies `from` to each component of `u` that is within `distance` of it.
    pub(crate) fn reset_where_close<S: State>(&self, u: &mut S, from: &S, distance: f64) {
        let mut weights = self.weights.iter();
        for block in 0..from.blocks() {
            let len = if S::BLOCK_IS_COMPONENT { from.block(block).len().max(1) } else { 1 };
            for ((u, from), weight) in u
                .block_mut(block)
                .chunks_mut(len)
                .zip(from.block(block).chunks(len))
                .zip(&mut weights)
            {
                if u.iter().zip(from).all(|(u, from)| (u - from).abs() * weight < distance) {
                    u.copy_from_slice(from);
                }
            }
        }
    }

    /// The result is NaN if any value is not finite, and finite otherwise.
    #[inline]
    fn reduce<S: State, I: Iterator<Item = f64>>(
        &self,
        shape: &S,
        largest_in: impl Fn(usize) -> f64,
        values_in: impl Fn(usize) -> I,
    ) -> f64 {
        let (mut norm, mut poison) = (0.0, 0.0);
        let mut take = |value: f64, weight: &f64| {
            let scaled = value.abs() * weight;
            norm = if scaled > norm { scaled } else { norm };
            poison += 0.0 * value;
        };
        let mut first = 0;
        for block in 0..shape.blocks() {
            if S::BLOCK_IS_COMPONENT {
                take(largest_in(block), &self.weights[block]);
            } else {
                values_in(block)
                    .zip(&self.weights[first..])
                    .for_each(|(value, weight)| take(value, weight));
                first += shape.block(block).len();
            }
        }
        norm.min(1e300) + poison
    }
}
