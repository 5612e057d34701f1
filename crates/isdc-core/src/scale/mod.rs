//! The one norm: the max norm with each component divided by its tolerance.
//!
//! A component without an `atol` of the user's takes its scale from its own history alone, so its
//! accuracy depends neither on its units, nor on an offset, nor on the size of other components.

mod noise;
mod storage;

pub(crate) use noise::disturb_components;

use crate::shared::{self, owned};
use crate::tuning::{sweeps, tolerance::*};
use crate::vector::{self, extremes, larger, max_abs, max_difference};
use crate::{Error, Options, Problem, State};

/// The lowest and the highest of some values.
type Extent = [f64; 2];

const EMPTY: Extent = [f64::MAX, f64::MIN];

/// NaN in `b` is dropped.
#[inline]
fn hull(a: Extent, b: Extent) -> Extent {
    [if b[0] < a[0] { b[0] } else { a[0] }, if b[1] > a[1] { b[1] } else { a[1] }]
}

/// One instruction, for numbers that are not NaN.
#[inline]
fn higher(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[inline]
fn magnitude([lowest, highest]: Extent) -> f64 {
    larger(larger(-lowest, highest), 0.0)
}

#[derive(Clone, Debug)]
struct Component {
    atol: Option<f64>,
    is_algebraic: bool,
    /// At the start of the step, in the last sweep, and in all earlier attempts that count.
    start: Extent,
    end: Extent,
    seen: Extent,
    /// What rounding in larger components gives this one: a rate, or a value if it is algebraic.
    noise: f64,
    /// The least tolerance, from the rounding in the data.
    floor: f64,
    /// What `rtol` is multiplied by in this step.
    tightening: f64,
    has_storage: bool,
    /// The least tolerance of a single number whose storage is flat, and so has few digits for it.
    resolution: f64,
    /// The mean slope of its storage: 1 if it has none, and 0 if that is not known.
    capacity: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Scale {
    pub(crate) rtol: f64,
    components: Vec<Component>,
    /// Those with a storage.
    stored: Vec<usize>,
    /// Whether the components are the values of one field, and share their history.
    is_one_field: bool,
    /// The reciprocal tolerance of each component.
    weights: Vec<f64>,
    /// The length of the step.
    step: f64,
    /// The largest magnitude of any component so far.
    peak: f64,
    /// The norm of the state itself, and the same without offsets.
    size: f64,
    variation: f64,
    /// Whether other processes have parts of the state, and room for what is sent to them.
    is_shared: bool,
    message: Vec<f64>,
    /// The components of all processes that are [`Self::unborn`], or [`Self::may_see_rounding`].
    unborn: usize,
    may_see_rounding: bool,
    smallest_weight: f64,
}

/// The largest entry of a vector in this norm.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Largest {
    pub(crate) norm: f64,
    pub(crate) component: usize,
    /// Its place in a component that is a block.
    pub(crate) index: usize,
}

impl Largest {
    /// That of the whole state. Of equals it is the first, as in one process.
    fn among_processes<S: State>(self, u: &S) -> Self {
        let Self { component, index, .. } = self;
        let place = match S::BLOCK_IS_COMPONENT {
            true => [component, u.offset(component) + index],
            false => [u.offset(0) + component, 0],
        };
        let [norm] = shared::max(u, [self.norm]);
        let mut is_first = norm == self.norm;
        let [component, index] = place.map(|own| {
            let [least] = shared::max(u, [if is_first { -(own as f64) } else { f64::MIN }]);
            is_first &= least == -(own as f64);
            if norm > 0.0 { -least as usize } else { 0 }
        });
        Self { norm, component, index }
    }
}

/// The values of each component.
fn components_of<S: State>(u: &S) -> impl Iterator<Item = &[f64]> {
    (0..u.blocks()).flat_map(|block| {
        let (block, whole) = (owned(u, block), S::BLOCK_IS_COMPONENT);
        (0..if whole { 1 } else { block.len() })
            .map(move |n| if whole { block } else { &block[n..=n] })
    })
}

impl Scale {
    pub(crate) fn new<S: State>(options: &Options, u: &S) -> Result<Self, Error> {
        let count = if S::BLOCK_IS_COMPONENT { u.blocks() } else { vector::len(u) };
        let component = |atol| Component {
            atol,
            is_algebraic: false,
            start: EMPTY,
            end: EMPTY,
            seen: EMPTY,
            noise: 0.0,
            floor: 0.0,
            tightening: 1.0,
            has_storage: false,
            resolution: 0.0,
            capacity: 1.0,
        };
        let (atols, has_own_unit) = (options.atol_of_each(count)?, options.own_atol.len());
        Ok(Self {
            rtol: options.relative_tolerance(),
            components: atols.into_iter().map(component).collect(),
            stored: Vec::new(),
            is_one_field: !S::BLOCK_IS_COMPONENT && shared::unknowns(u) > MOST_UNITS + has_own_unit,
            weights: vec![0.0; count],
            step: 0.0,
            peak: 0.0,
            size: 0.0,
            variation: 0.0,
            is_shared: shared::is_shared(u),
            message: Vec::new(),
            unborn: 0,
            may_see_rounding: false,
            smallest_weight: 0.0,
        })
    }

    /// Notes which components are algebraic, and which have a storage.
    pub(crate) fn classify(&mut self, problem: &impl Problem) {
        for (n, component) in self.components.iter_mut().enumerate() {
            (component.is_algebraic, component.has_storage) =
                (problem.is_algebraic(n), problem.has_storage(n));
        }
        self.stored.clear();
        self.stored.extend((0..self.components.len()).filter(|&n| self.components[n].has_storage));
        self.stored.iter().for_each(|&n| self.components[n].capacity = 0.0);
    }

    /// Sets the tolerances from the state at the start of a step. Returns whether it is finite.
    pub(crate) fn begin<S: State>(&mut self, u: &S) -> bool {
        self.measure(u, |own, start| {
            *own = Component { start, noise: 0.0, tightening: 1.0, resolution: 0.0, ..*own }
        });
        let is_finite = self.attempt(u, 0.0);
        if is_finite {
            self.remember();
        }
        is_finite
    }

    /// Tightens a loose `rtol` for the step, for components whose errors will grow by a `gain`.
    pub(crate) fn allow_for_growth(&mut self, mut gain: impl FnMut(usize) -> f64) {
        let least = (TIGHT_ENOUGH / self.rtol).max(MOST_TIGHTENING);
        for (n, component) in self.components.iter_mut().enumerate().filter(|_| least < 1.0) {
            component.tightening = gain(n).recip().clamp(least, 1.0);
        }
    }

    /// Hands each component its extent in a state.
    fn measure<S: State>(&mut self, u: &S, mut take: impl FnMut(&mut Component, Extent)) {
        let (extents, components) = (components_of(u).map(extremes), self.components.iter_mut());
        if !(S::BLOCK_IS_COMPONENT && self.is_shared) {
            return components.zip(extents).for_each(|(component, extent)| take(component, extent));
        }
        self.message.clear();
        self.message.extend(extents.flat_map(|[lowest, highest]| [-lowest, highest]));
        shared::maximise(u, &mut self.message);
        components
            .zip(self.message.as_chunks().0)
            .for_each(|(component, &[depth, highest])| take(component, [-depth, highest]));
    }

    /// The largest over the processes, if each has components of its own.
    fn over_numbers<S: State, const N: usize>(&self, u: &S, own: [f64; N]) -> [f64; N] {
        if self.is_shared && !S::BLOCK_IS_COMPONENT { shared::max(u, own) } else { own }
    }

    /// The same if each has a part of every component.
    fn over_blocks<S: State>(&self, u: &S, own: f64) -> f64 {
        if self.is_shared && S::BLOCK_IS_COMPONENT { shared::max(u, [own])[0] } else { own }
    }

    /// Forgets the last attempt at the step, for one of this length.
    pub(crate) fn attempt(&mut self, u: &impl State, step: f64) -> bool {
        self.step = step.abs();
        self.components.iter_mut().for_each(|component| component.end = component.start);
        self.weigh(u)
    }

    /// How many components have been zero so far. They have only a provisional tolerance.
    #[inline]
    pub(crate) fn unborn(&self) -> usize {
        self.unborn
    }

    /// What an estimated error is multiplied by. It is asymptotic, and too low for long steps.
    pub(crate) fn caution<S: State>(&self) -> f64 {
        (self.rtol / LOOSE).max(1.0).powf(if S::BLOCK_IS_COMPONENT {
            CAUTION_OF_FIELDS
        } else {
            CAUTION
        })
    }

    /// Whether the state is a discretisation, and not a few numbers.
    pub(crate) fn is_of_fields<S: State>(&self) -> bool {
        S::BLOCK_IS_COMPONENT || self.is_one_field
    }

    /// How many tolerances the variation of the state is. Before it has varied they are no measure.
    pub(crate) fn fineness(&self) -> f64 {
        let tightening = self.components.iter().map(|own| own.tightening).fold(1.0, f64::min);
        self.variation.min(1.0 / (tightening * self.rtol))
    }

    /// Takes in the state at the end of the step. Returns whether it is finite.
    pub(crate) fn update<S: State>(&mut self, u: &S) -> bool {
        self.measure(u, |component, extent| component.end = extent);
        self.weigh(u)
    }

    /// Adds the step to the history.
    pub(crate) fn remember(&mut self) {
        for component in &mut self.components {
            component.seen = hull(component.seen, component.end);
        }
    }

    /// A rejected step shows the size to come, which a component that rises from zero like a high
    /// power needs: no shorter step resolves it better.
    pub(crate) fn remember_glimpse(&mut self) {
        for Component { start, end, seen, has_storage, .. } in &mut self.components {
            // Where a storage is flat, its values can be anything.
            if *has_storage && magnitude(*seen) > 0.0 {
                continue;
            }
            *seen = hull(*seen, [0, 1].map(|n| start[n] + GLIMPSE * (end[n] - start[n])));
        }
    }

    /// The same for stalled sweeps, which have only begun to reach the components that were at zero.
    pub(crate) fn remember_newborn(&mut self, u: &impl State) {
        let peak = self.components.iter().map(|c| magnitude(c.seen)).fold(0.0, f64::max);
        let [peak] = self.over_numbers(u, [peak]);
        for component in &mut self.components {
            if magnitude(component.start) == 0.0 && magnitude(component.end) <= peak {
                component.seen = hull(component.seen, component.end);
            }
        }
    }

    /// The value of the largest magnitude that a component has had before this step.
    pub(crate) fn extreme(&self, component: usize) -> f64 {
        let [lowest, highest] = self.components.get(component).map_or([0.0; 2], |own| own.seen);
        if -lowest > highest { lowest } else { highest }
    }

    pub(crate) fn components(&self) -> usize {
        self.components.len()
    }

    /// Takes over the history of a finer level.
    pub(crate) fn inherit(&mut self, finer: &Self) {
        let all = finer.components.iter().map(|component| component.seen).fold(EMPTY, hull);
        let is_alike = self.components.len() == finer.components.len();
        for (n, component) in self.components.iter_mut().enumerate() {
            component.seen = if is_alike { finer.components[n].seen } else { all };
            component.floor = if is_alike { finer.components[n].floor } else { 0.0 };
        }
    }

    pub(crate) fn forget(&mut self) {
        self.components.iter_mut().for_each(|component| component.seen = EMPTY);
    }

    /// The lowest and the highest value so far, for each component or for all together.
    pub(crate) fn history(&self) -> impl Iterator<Item = f64> {
        let all = self.components.iter().map(|component| component.seen).fold(EMPTY, hull);
        let count = if self.is_one_field { 1 } else { self.components.len() };
        self.components[..count]
            .iter()
            .flat_map(move |component| if self.is_one_field { all } else { component.seen })
    }

    /// Takes over a [`Self::history`]. One of another length is forgotten.
    pub(crate) fn set_history(&mut self, mut history: impl Iterator<Item = f64>) {
        let mut seen = EMPTY;
        for component in &mut self.components {
            if let (Some(lowest), Some(highest)) = (history.next(), history.next()) {
                seen = [lowest, highest];
            } else if !self.is_one_field {
                seen = EMPTY;
            }
            component.seen = seen;
        }
    }

    fn share_of_peak(&self) -> f64 {
        (ATOL_OVER_RTOL * self.rtol).min(LARGEST_ATOL)
    }

    /// No floor for the rounding of other components is higher than this, whatever the units.
    fn common_floor(&self) -> f64 {
        self.share_of_peak() * self.peak.min(1.0)
    }

    fn weigh<S: State>(&mut self, u: &S) -> bool {
        let is_finite = self.components.iter().all(|c| magnitude(c.end).is_finite());
        let so_far = |c: &Component| hull(c.seen, hull(c.start, c.end));
        let [lowest, highest] = self.components.iter().map(so_far).fold(EMPTY, hull);
        let [depth, highest, blown_up] =
            self.over_numbers(u, [-lowest, highest, f64::from(!is_finite)]);
        let all = [-depth, highest];
        self.peak = magnitude(all);
        let (share, common) = (self.share_of_peak(), self.common_floor());
        let (mut size, mut variation) = (0.0, 0.0);
        for (component, weight) in self.components.iter().zip(&mut self.weights) {
            let now = magnitude(hull(component.start, component.end));
            let rtol = self.rtol * component.tightening;
            let (tolerance, relevant) = match component.atol {
                Some(atol) => (atol + rtol * now, now),
                None => {
                    let seen = if self.is_one_field { all } else { so_far(component) };
                    let range = RANGES * (seen[1] - seen[0]).max(0.0);
                    let own = share * magnitude(seen).min(range) + rtol * now.min(range);
                    let rounding = match component.is_algebraic {
                        _ if magnitude(seen) == 0.0 => common,
                        true => common.min(component.noise),
                        false => common.min(self.step * component.noise),
                    };
                    let least = component.floor.max(self.rtol.min(TIGHTEST_BY_RANGE) * now);
                    (own.max(rounding).max(least), now.min(range))
                }
            };
            *weight = 1.0
                / higher(higher(1e-305, TIGHTEST * now), higher(component.resolution, tolerance));
            size = higher(size, now * *weight);
            variation = higher(variation, relevant * *weight);
        }
        (self.size, self.variation) = (size, variation);
        self.summarise(u);
        blown_up == 0.0
    }

    fn summarise<S: State>(&mut self, u: &S) {
        let (mut unborn, mut may_drown, mut smallest) = (0.0, false, f64::INFINITY);
        for (component, &weight) in self.components.iter().zip(&self.weights) {
            smallest = if weight < smallest { weight } else { smallest };
            if component.atol.is_none() {
                unborn += f64::from(magnitude(hull(component.seen, component.end)) == 0.0);
                let is_tight = NEAR_ROUNDING * self.peak * weight > 1.0;
                may_drown |= is_tight && self.is_small(component) && !component.is_algebraic;
            }
        }
        let [size, variation, may_drown, weight] =
            self.over_numbers(u, [self.size, self.variation, may_drown.into(), -smallest]);
        (self.size, self.variation) = (size, variation);
        (self.may_see_rounding, self.smallest_weight) = (may_drown > 0.0, -weight);
        self.unborn = match (self.is_one_field, S::BLOCK_IS_COMPONENT) {
            (true, _) => 0,
            (_, true) => unborn as usize,
            _ => shared::sum(u, [unborn])[0] as usize,
        };
    }

    #[inline]
    fn is_small(&self, component: &Component) -> bool {
        magnitude(component.start) < LARGE * self.peak
    }

    #[inline]
    pub(crate) fn tolerance(&self, component: usize) -> f64 {
        1.0 / self.weights[component]
    }

    pub(crate) fn peak(&self) -> f64 {
        self.peak
    }

    /// The norm of the state.
    #[inline]
    pub(crate) fn size(&self) -> f64 {
        self.size
    }

    /// The error at which sweeps end. It has the same sign in step after step, and unlike the
    /// estimated truncation error it is no overestimate, so it is kept well below the tolerance.
    #[inline]
    pub(crate) fn sweep_target(&self) -> f64 {
        (8.0 * f64::EPSILON * self.size).max(sweeps::TARGET)
    }

    /// The largest norm that an error of max norm 1 is sure to have.
    #[inline]
    pub(crate) fn smallest_weight(&self) -> f64 {
        self.smallest_weight
    }

    /// How many digits the tolerances ask for.
    pub(crate) fn digits(&self) -> f64 {
        let relative = if self.rtol > 0.0 { 1.0 / self.rtol } else { self.smallest_weight() };
        (if self.variation > 1.0 { self.variation } else { relative }).log10()
    }

    /// The norms of the state and of its rate, for the first step. A component that has not varied
    /// yet has no tolerance of its own to compare its rate with, so its magnitude stands in.
    pub(crate) fn size_and_speed<S: State>(&self, rate: &S) -> [f64; 2] {
        let [mut size, mut speed] = [0.0_f64; 2];
        for ((component, &weight), values) in
            self.components.iter().zip(&self.weights).zip(components_of(rate))
        {
            let (now, [lowest, highest]) = (magnitude(component.start), component.seen);
            let (weight, relevant) = match component.atol {
                _ if component.is_algebraic || component.capacity == 0.0 => continue,
                None if !self.is_one_field && lowest == highest && now == 0.0 => continue,
                None if !self.is_one_field && lowest == highest => (1.0 / (self.rtol * now), now),
                None if !self.is_one_field => (weight, now.min(RANGES * (highest - lowest))),
                _ => (weight, now),
            };
            size = size.max(relevant * weight);
            speed = speed.max(max_abs(values) * weight / component.capacity);
        }
        shared::max(rate, [size, speed.min(1e300)])
    }

    #[inline]
    pub(crate) fn norm<S: State>(&self, v: &S) -> f64 {
        self.reduce(v, |block| max_abs(owned(v, block)), |block| v.block(block).iter().copied())
    }

    /// The largest norm of some vectors.
    #[inline]
    pub(crate) fn norm_of_all<S: State>(&self, all: &[S]) -> f64 {
        self.reduce(
            &all[0],
            |block| all.iter().map(|v| max_abs(owned(v, block))).fold(0.0, larger),
            |block| {
                let at = move |n: usize| {
                    all.iter().fold(0, |bits, v| v.block(block)[n].abs().to_bits().max(bits))
                };
                (0..all[0].block(block).len()).map(move |n| f64::from_bits(at(n)))
            },
        )
    }

    #[inline]
    pub(crate) fn distance<S: State>(&self, a: &S, b: &S) -> f64 {
        self.reduce(
            a,
            |block| max_difference(owned(a, block), owned(b, block)),
            |block| a.block(block).iter().zip(b.block(block)).map(|(a, b)| a - b),
        )
    }

    /// Where two states are farthest apart, among the components that are not left out.
    pub(crate) fn farthest<S: State>(
        &self,
        a: &S,
        b: &S,
        left_out: impl Fn(usize) -> bool,
    ) -> Largest {
        const PIECE: usize = 2048;
        let (mut largest, mut found) = (Largest::default(), None);
        for (component, (a, b)) in components_of(a).zip(components_of(b)).enumerate() {
            if left_out(component) {
                continue;
            }
            for (piece, (a, b)) in a.chunks(PIECE).zip(b.chunks(PIECE)).enumerate() {
                let difference = max_difference(a, b);
                let norm = difference * self.weights[component];
                if norm > largest.norm || norm.is_nan() {
                    largest = Largest { norm, component, index: piece * PIECE };
                    found = Some((a, b, difference));
                }
            }
        }
        if let Some((a, b, difference)) = found {
            let within = a.iter().zip(b).position(|(a, b)| (a - b).abs() == difference);
            largest.index += within.unwrap_or(0);
        }
        if self.is_shared { largest.among_processes(a) } else { largest }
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
        let norm = norm.min(1e300) + poison;
        if self.is_shared { shared::max(shape, [norm])[0] } else { norm }
    }
}
