//! The flux form as an operator, for any coefficients, walls and geometry. `W` is the identity, a
//! storage, or zero for an algebraic field.

use isdc_grid::lines::pointwise;
use isdc_grid::{Field, Real, for_each_row};

use super::boundary::clear;
use super::flux_form::{Drivers, FluxOperator, blend};
use super::operator::{Quantity, SpatialOperator};
use super::reach::Reach;
use crate::evaluation::Context;

impl FluxOperator {
    /// The balance, on Dirichlet walls too, where no diffusive flux is taken to pass.
    pub(super) fn write_balance(
        &mut self,
        context: &Context,
        mut drivers: Drivers,
        room: &mut Field,
        out: &mut Field,
    ) {
        self.load(context);
        let (mut is_first, out) =
            (!self.write_drivers(context, &mut drivers, 0, out), out.values_mut());
        for axis in (0..3).filter(|&axis| self.along(axis).next().is_some()) {
            let terms =
                self.along(axis).map(|d| [&d.coefficient.values, context.fields[d.field].values()]);
            let fitted = self.fittings.iter().filter(|fitting| fitting.axis == axis);
            let terms = terms
                .chain(fitted.map(|own| [&own.diffusion[..], context.fields[self.own].values()]));
            self.stencil.add_divergence(axis, terms, is_first, room.values_mut(), out);
            is_first = false;
        }
        if is_first {
            out.fill(0.0);
        }
        self.visit_walls(context, None, |index, rate| out[index] += rate);
    }

    /// `out ← a · storage + b · out`.
    fn blend_storage(&self, context: &Context, row: [usize; 2], [a, b]: [f64; 2], out: &mut [f64]) {
        f64::with_scratch(out.len(), |stored| {
            self.write_storage(context, &context.row(row), stored);
            pointwise(out, [stored], move |_, out, [stored]| a * stored + b * out);
        });
    }
}

impl SpatialOperator for FluxOperator {
    fn flux_form(&self) -> &FluxOperator {
        self
    }

    fn flux_form_mut(&mut self) -> &mut FluxOperator {
        self
    }

    fn restriction(&self) -> Quantity {
        if self.diffusions.is_empty() { Quantity::Rate } else { Quantity::StiffRate }
    }

    fn reach(&self) -> Reach {
        let reach = Reach::widest(false);
        if self.stencil.metrics()[0].is_second_order {
            Reach { diffusion: 1, ..reach }
        } else {
            reach
        }
    }

    fn visit_weights(&self, point: [usize; 3], visit: &mut dyn FnMut(usize, f64)) {
        visit(self.stencil.grid().index(point), f64::from(!self.is_algebraic));
    }

    fn weight(&mut self, context: &Context, u: &Field, out: &mut Field) {
        match self.is_algebraic {
            true => out.values_mut().fill(0.0),
            false if self.has_storage => {
                let write =
                    |row, out: &mut [f64]| self.write_storage(context, &context.row(row), out);
                for_each_row(context.grid(), out.values_mut(), write, |(), ()| ());
            }
            false => out.values_mut().copy_from_slice(u.values()),
        }
        clear(context, self.own, out.values_mut());
    }

    fn imply_rate(&mut self, context: &Context, factor: f64, u: &Field, b: &mut Field) {
        let (grid, factors) =
            (context.grid(), [if self.is_algebraic { 0.0 } else { factor }, -factor]);
        let rows = |row, b: &mut [f64]| blend(factors, grid.run(u.values(), row, b.len()), b);
        let stored = |row, b: &mut [f64]| self.blend_storage(context, row, factors, b);
        match self.has_storage {
            true => for_each_row(grid, b.values_mut(), stored, |(), ()| ()),
            false => grid.write_runs(0, b.values_mut(), rows, |(), ()| ()),
        }
        clear(context, self.own, b.values_mut());
    }

    fn explicit(
        &mut self,
        context: &Context,
        mut drivers: Drivers,
        _: &mut Field,
        out: &mut Field,
    ) {
        self.write_drivers(context, &mut drivers, 0, out);
        self.divide_by_capacity(out.values_mut());
        clear(context, self.own, out.values_mut());
    }

    fn balance(&mut self, context: &Context, drivers: Drivers, room: &mut Field, out: &mut Field) {
        self.write_balance(context, drivers, room, out);
        clear(context, self.own, out.values_mut());
    }

    fn defect(
        &mut self,
        context: &Context,
        gamma: f64,
        b: &Field,
        _: &mut Field,
        balance: &mut Field,
    ) {
        let (grid, own) = (context.grid(), f64::from(!self.is_algebraic));
        let write = |row, out: &mut [f64]| {
            let [u, b] = [&context.fields[self.own], b].map(|all| grid.row(all.values(), row));
            if self.has_storage {
                return f64::with_scratch(out.len(), |gap| {
                    gap.copy_from_slice(b);
                    self.blend_storage(context, row, [-1.0, 1.0], gap);
                    blend([1.0, gamma], gap, out);
                });
            }
            let Some(capacity) = &self.capacity else {
                return pointwise(out, [u, b], move |_, out, [u, b]| (b - own * u) + gamma * out);
            };
            pointwise(out, [u, b, capacity.row(grid, row)], move |_, out, [u, b, capacity]| {
                if capacity > 0.0 { capacity * (b - u) + gamma * out } else { f64::NAN }
            });
        };
        for_each_row(grid, balance.values_mut(), write, |(), ()| ());
    }
}
