//! Runs the passes of an expression over a row, vectorised.

use std::cell::RefCell;
use std::sync::Arc;

use isdc_data::measured::Measured;
use isdc_grid::lines::in_vectors;
use isdc_grid::{Grid, vectorized};

use crate::elementary::{Exp, Function, LANES, Log, LogOfMantissa, Power, apply};
use crate::memo::Memo;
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
    buffers: Vec<f64>,
    memo: Memo,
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
        let Self { plan, measured } = self;
        SCRATCH.with_borrow_mut(|Scratch { scalars, buffers, memo }| {
            let variable = |variable| match variable {
                Variable::Axis(axis) => inputs.y_and_z[axis - 1],
                _ => inputs.time,
            };
            if !plan.varying.is_empty() {
                scalars.clone_from(&plan.constants);
            }
            for &n in &plan.varying {
                scalars[n] = plan.scalars[n].value(scalars, variable, measured);
            }
            let scalars = if plan.varying.is_empty() { &plan.constants } else { &*scalars };
            let stride = out.len().min(BLOCK).next_multiple_of(LANES);
            if buffers.len() < plan.buffers * stride + LANES {
                buffers.resize(plan.buffers * stride + LANES, 0.0);
            }
            let aligned = buffers.as_ptr().align_offset(size_of::<[f64; LANES]>()).min(LANES);
            let is_whole_grid = inputs.level.is_some_and(|grid| grid.axes().len() == 1);
            let memo = (is_whole_grid && (LANES..=BLOCK).contains(&out.len())).then_some(memo);
            Run { inputs, measured, scalars, stride, memo }.all(plan, &mut buffers[aligned..], out);
        });
    }
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

struct Run<'a, 'b> {
    inputs: &'a Inputs<'b>,
    measured: &'a Measured,
    scalars: &'a [f64],
    /// The length of a buffer.
    stride: usize,
    memo: Option<&'a mut Memo>,
}

impl Run<'_, '_> {
    fn all(mut self, plan: &Plan, buffers: &mut [f64], out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            |_| {
                for (n, out) in out.chunks_mut(BLOCK).enumerate() {
                    for (count, pass) in (1..).zip(&plan.passes) {
                        let (others, out): ([&[f64]; 2], _) = if count < plan.passes.len() {
                            let (before, rest) = buffers.split_at_mut(pass.buffer * self.stride);
                            let (own, after) = rest.split_at_mut(self.stride);
                            ([before, after], &mut own[..out.len()])
                        } else {
                            ([buffers, &[]], &mut *out)
                        };
                        self.pass(pass, n * BLOCK, others, out);
                    }
                }
            },
        );
    }

    /// Writes a block from this point on. `buffers` are those before and after its own.
    #[inline(always)]
    fn pass(&mut self, pass: &Pass, start: usize, buffers: [&[f64]; 2], out: &mut [f64]) {
        let Self { inputs, measured, scalars, stride, .. } = *self;
        let block = Block { inputs, scalars, buffers, stride, start, len: out.len() };
        let target = Target { out, scale: scalars[pass.scale], offset: scalars[pass.offset] };
        let memo = self.memo.as_deref_mut();
        match pass.kernel {
            Kernel::Copy(a) => target.map(block.get(a), |a| a),
            Kernel::Unary(Unary::Sqrt, a) => target.map(block.get(a), f64::sqrt),
            Kernel::Unary(Unary::Abs, a) => target.map(block.get(a), f64::abs),
            Kernel::Unary(Unary::Exp, a) => {
                target.elementary::<Exp>(memo, [block.get(a), Values::Same(0.0)], None)
            }
            Kernel::Unary(Unary::Log, a) => {
                target.elementary::<Log>(memo, [block.get(a), Values::Same(0.0)], None)
            }
            Kernel::LogOfMantissa(a) => {
                target.elementary::<LogOfMantissa>(memo, [block.get(a), Values::Same(0.0)], None)
            }
            Kernel::Power([a, b, c]) => {
                target.elementary::<Power>(memo, [block.get(a), block.get(c)], Some(block.get(b)))
            }
            Kernel::Unary(function, a) => {
                target.one_by_one([block.get(a); 2], &|a, _| function.apply(a))
            }
            Kernel::Binary(operation, a, b) => target.binary(operation, block.get(a), block.get(b)),
            Kernel::Lookup(lookup, a) => {
                target.one_by_one([block.get(a); 2], &|a, _| lookup.apply(a, measured))
            }
            Kernel::Map(map) => {
                let Target { out, scale, offset } = target;
                measured.fill(
                    map,
                    inputs.level,
                    &inputs.x[start..][..block.len],
                    inputs.y_and_z,
                    out,
                );
                out.iter_mut().for_each(|value| *value = *value * scale + offset);
            }
        }
    }
}

/// What a pass may read.
struct Block<'a, 'b> {
    inputs: &'a Inputs<'b>,
    scalars: &'a [f64],
    buffers: [&'a [f64]; 2],
    stride: usize,
    start: usize,
    len: usize,
}

impl<'a> Block<'a, '_> {
    #[inline(always)]
    fn get(&self, operand: Operand) -> Values<'a> {
        let Self { inputs, scalars, buffers: [before, after], stride, start, len } = *self;
        let row = match operand {
            Operand::Scalar(index) => return Values::Same(scalars[index]),
            Operand::X => &inputs.x[start..],
            Operand::Given(variable) => match (inputs.given)(variable) {
                Some(row) => &row[start..],
                None => return Values::Same(f64::NAN),
            },
            Operand::Buffer(index) if index * stride < before.len() => &before[index * stride..],
            Operand::Buffer(index) => &after[(index - 1) * stride - before.len()..],
        };
        Values::Each(&row[..len])
    }
}

impl Values<'_> {
    fn at(self, i: usize) -> f64 {
        match self {
            Self::Same(value) => value,
            Self::Each(values) => values[i],
        }
    }
}

/// Where a pass writes `function · scale + offset`.
struct Target<'a> {
    out: &'a mut [f64],
    scale: f64,
    offset: f64,
}

impl Target<'_> {
    /// A function of an argument and an exponent. A power also gets the logarithm of its base.
    #[inline(always)]
    fn elementary<F: Function>(
        self,
        memo: Option<&mut Memo>,
        [a, exponent]: [Values; 2],
        log: Option<Values>,
    ) {
        let (Values::Each(argument), Values::Each(log)) = (a, log.unwrap_or(a)) else {
            // Only a field that is not at hand is no row.
            return self.out.fill(f64::NAN);
        };
        let Self { out, scale, offset } = self;
        let same = match exponent {
            Values::Same(same) => same,
            Values::Each(each) => {
                return apply::<F>([argument, log, each], |all| all, [scale, offset], out);
            }
        };
        let (lines, operands) = ([argument, log, log], move |[a, log, _]: [f64; 3]| [a, log, same]);
        let Some(memo) = memo else { return apply::<F>(lines, operands, [scale, offset], out) };
        let (values, is_known) = memo.entry((F::NAME, same.to_bits()), argument);
        if !is_known {
            apply::<F>(lines, operands, [1.0, -0.0], values);
        }
        Self { out, scale, offset }.write([values], |[value]| value);
    }

    #[inline(always)]
    fn binary(self, operation: Binary, a: Values<'_>, b: Values<'_>) {
        // A loop of its own for each operation that is an instruction or two.
        macro_rules! specialise {
            ($($quick:ident)+) => {
                match operation {
                    $(Binary::$quick => self.zip(a, b, |a, b| Binary::$quick.apply(a, b)),)+
                    _ => self.one_by_one([a, b], &|a, b| operation.apply(a, b)),
                }
            };
        }
        specialise!(Add Subtract Multiply Divide Less LessOrEqual Equal Min Max Keep);
    }

    fn one_by_one(self, [a, b]: [Values; 2], function: &dyn Fn(f64, f64) -> f64) {
        for (i, out) in self.out.iter_mut().enumerate() {
            *out = function(a.at(i), b.at(i)) * self.scale + self.offset;
        }
    }

    #[inline(always)]
    fn map(self, a: Values<'_>, function: impl Fn(f64) -> f64) {
        match a {
            Values::Same(a) => self.out.fill(function(a) * self.scale + self.offset),
            Values::Each(a) => self.write([a], move |[a]| function(a)),
        }
    }

    #[inline(always)]
    fn zip(self, a: Values<'_>, b: Values<'_>, function: impl Fn(f64, f64) -> f64) {
        match (a, b) {
            (Values::Same(a), b) => self.map(b, move |b| function(a, b)),
            (a, Values::Same(b)) => self.map(a, move |a| function(a, b)),
            (Values::Each(a), Values::Each(b)) => self.write([a, b], move |[a, b]| function(a, b)),
        }
    }

    #[inline(always)]
    fn write<const N: usize>(self, lines: [&[f64]; N], function: impl Fn([f64; N]) -> f64) {
        let Self { out, scale, offset } = self;
        in_vectors(
            out,
            (lines, [] as [&[f64]; 0]),
            #[inline(always)]
            move |_, values, []| function(values) * scale + offset,
        );
    }
}
