//! Runs the passes of an expression over a row, vectorised.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use isdc_data::measured::Measured;
use isdc_grid::Grid;

use crate::elementary::{self, Exp, Function, Log, LogOfMantissa, Power};
use crate::operation::{Binary, Unary};
use crate::passes::{Kernel, Operand, Pass, Plan};
use crate::{Expression, Variable};

/// Points worked on at a time, so that the buffers stay in the first-level cache.
const BLOCK: usize = 640;

/// The variables along a row in x. The slices are as long as the row.
#[non_exhaustive]
pub struct Inputs<'a> {
    /// `t`.
    pub time: f64,
    /// `x`.
    pub x: &'a [f64],
    /// The other coordinates.
    pub y_and_z: [f64; 2],
    /// A field or a gradient. One that is not at hand reads as NaN.
    pub given: &'a dyn Fn(Variable) -> Option<&'a [f64]>,
    /// The grid of a solver's row, which selects the samples of arrays.
    pub level: Option<&'a Grid>,
}

impl<'a> Inputs<'a> {
    /// A row that belongs to no solver's grid.
    pub fn new(
        time: f64,
        x: &'a [f64],
        y_and_z: [f64; 2],
        given: &'a dyn Fn(Variable) -> Option<&'a [f64]>,
    ) -> Self {
        Self { time, x, y_and_z, given, level: None }
    }
}

#[derive(Default)]
struct Scratch {
    scalars: Vec<f64>,
    buffers: Vec<Vec<f64>>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// An expression compiled for rows. A thread allocates only at its first evaluation.
#[derive(Clone, Debug)]
pub struct RowProgram {
    plan: Plan,
    measured: Arc<Measured>,
}

impl RowProgram {
    /// Plans the passes over a row.
    pub fn new(expression: &Expression) -> Self {
        Self { plan: Plan::new(&expression.nodes), measured: expression.measured.clone() }
    }

    #[cfg(test)]
    pub(crate) fn passes(&self) -> usize {
        self.plan.passes.len()
    }

    /// Writes the values that [`Expression::at`] gives at the points of a row, to rounding.
    ///
    /// # Panics
    /// If an input that it reads is shorter than `out`.
    pub fn evaluate(&self, inputs: &Inputs, out: &mut [f64]) {
        SCRATCH.with_borrow_mut(|scratch| {
            let variable = |variable| match variable {
                Variable::Axis(axis) => inputs.y_and_z[axis - 1],
                _ => inputs.time,
            };
            scratch.scalars.clone_from(&self.plan.constants);
            for &n in &self.plan.varying {
                scratch.scalars[n] =
                    self.plan.scalars[n].value(&scratch.scalars, variable, &self.measured);
            }
            if scratch.buffers.len() < self.plan.buffers {
                scratch.buffers.resize_with(self.plan.buffers, || vec![0.0; BLOCK]);
            }
            let Some((last, earlier)) = self.plan.passes.split_last() else { return };
            for (start, out) in (0..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
                let block = start..start + out.len();
                for pass in earlier {
                    let mut buffer = std::mem::take(&mut scratch.buffers[pass.buffer]);
                    scratch.run(pass, inputs, &self.measured, &block, &mut buffer[..out.len()]);
                    scratch.buffers[pass.buffer] = buffer;
                }
                scratch.run(last, inputs, &self.measured, &block, out);
            }
        });
    }
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl Scratch {
    #[inline(always)]
    fn values<'a>(
        &'a self,
        operand: Operand,
        inputs: &'a Inputs,
        block: &Range<usize>,
    ) -> Values<'a> {
        match operand {
            Operand::Scalar(index) => Values::Same(self.scalars[index]),
            Operand::X => Values::Each(&inputs.x[block.clone()]),
            Operand::Given(variable) => (inputs.given)(variable)
                .map_or(Values::Same(f64::NAN), |row| Values::Each(&row[block.clone()])),
            Operand::Buffer(index) => Values::Each(&self.buffers[index][..block.len()]),
        }
    }

    #[inline]
    fn run(
        &self,
        pass: &Pass,
        inputs: &Inputs,
        measured: &Measured,
        block: &Range<usize>,
        out: &mut [f64],
    ) {
        let values = |operand| self.values(operand, inputs, block);
        let target =
            Target { out, scale: self.scalars[pass.scale], offset: self.scalars[pass.offset] };
        match pass.kernel {
            Kernel::Copy(a) => target.map(values(a), |a| a),
            Kernel::Unary(Unary::Sqrt, a) => target.map(values(a), f64::sqrt),
            Kernel::Unary(Unary::Abs, a) => target.map(values(a), f64::abs),
            Kernel::Unary(Unary::Exp, a) => target.elementary::<Exp>([values(a); 3]),
            Kernel::Unary(Unary::Log, a) => target.elementary::<Log>([values(a); 3]),
            Kernel::LogOfMantissa(a) => target.elementary::<LogOfMantissa>([values(a); 3]),
            Kernel::Power([a, b, c]) => {
                target.elementary::<Power>([values(a), values(b), values(c)])
            }
            Kernel::Unary(function, a) => target.map(values(a), |a| function.apply(a)),
            Kernel::Binary(operation, a, b) => target.binary(operation, values(a), values(b)),
            Kernel::Lookup(lookup, a) => target.map(values(a), |a| lookup.apply(a, measured)),
            Kernel::Map(map) => {
                let Target { out, scale, offset } = target;
                measured.fill(map, inputs.level, &inputs.x[block.clone()], inputs.y_and_z, out);
                out.iter_mut().for_each(|value| *value = *value * scale + offset);
            }
        }
    }
}

struct Target<'a> {
    out: &'a mut [f64],
    scale: f64,
    offset: f64,
}

impl Target<'_> {
    fn elementary<F: Function>(self, operands: [Values<'_>; 3]) {
        use Values::{Each, Same};
        let (affine, out) = ([self.scale, self.offset], self.out);
        match operands {
            [Each(a), Each(b), Each(c)] => {
                elementary::apply::<F>([a, b, c], |all| all, affine, out)
            }
            [Each(a), Each(b), Same(c)] => {
                elementary::apply::<F>([a, b, b], move |[a, b, _]| [a, b, c], affine, out)
            }
            // Only a field that is not at hand is no row.
            _ => out.fill(f64::NAN),
        }
    }

    fn binary(self, operation: Binary, a: Values<'_>, b: Values<'_>) {
        // A loop of its own for each operation that is an instruction or two.
        macro_rules! specialise {
            ($($quick:ident)+) => {
                match operation {
                    $(Binary::$quick => self.zip(a, b, |a, b| Binary::$quick.apply(a, b)),)+
                    _ => self.zip(a, b, |a, b| operation.apply(a, b)),
                }
            };
        }
        specialise!(Add Subtract Multiply Divide Less LessOrEqual Equal Min Max Keep);
    }

    fn map(self, a: Values<'_>, function: impl Fn(f64) -> f64) {
        let Self { out, scale, offset } = self;
        match a {
            Values::Same(a) => out.fill(function(a) * scale + offset),
            Values::Each(a) => isdc_grid::vectorized(
                #[inline(always)]
                move |_| {
                    for (out, &a) in out.iter_mut().zip(a) {
                        *out = function(a) * scale + offset;
                    }
                },
            ),
        }
    }

    fn zip(self, a: Values<'_>, b: Values<'_>, function: impl Fn(f64, f64) -> f64) {
        match (a, b) {
            (Values::Same(a), b) => self.map(b, move |b| function(a, b)),
            (a, Values::Same(b)) => self.map(a, move |a| function(a, b)),
            (Values::Each(a), Values::Each(b)) => {
                let Self { out, scale, offset } = self;
                isdc_grid::vectorized(
                    #[inline(always)]
                    move |_| {
                        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                            *out = function(a, b) * scale + offset;
                        }
                    },
                );
            }
        }
    }
}
