//! The coefficients of a field, on the points and the faces of the flux form.

use isdc_grid::lines::{add_multiple, pointwise};
use isdc_grid::{Field, Real, for_each_row};
use isdc_stencil::{FluxForm, Metric};

use super::advection::Flow;
use super::coefficient::{Coefficient, Places};
use super::cut_cells::{Averages, Cells, Cuts};
use super::drift::Fitting;
use crate::evaluation::{Context, Wall};
use crate::model::{Row, Term};

/// The terms besides diffusion that a part of the rate has.
pub(crate) struct Drivers<'a> {
    pub(super) flow: Option<&'a mut Flow>,
    pub(super) has_source: bool,
}

/// The coefficient of one field's gradient along one axis.
pub(crate) struct Diffusion {
    pub(crate) axis: usize,
    pub(crate) field: usize,
    pub(crate) coefficient: Coefficient,
}

pub(crate) struct FluxOperator {
    pub(crate) own: usize,
    pub(super) is_algebraic: bool,
    /// Whether `W u` is a storage. The rate is then not divided by the capacity, which is its slope.
    pub(crate) has_storage: bool,
    pub(crate) stencil: FluxForm,
    /// By axis, and then by field.
    pub(crate) diffusions: Vec<Diffusion>,
    pub(super) fittings: Vec<Fitting>,
    /// `None` for 1 and for 0.
    pub(crate) capacity: Option<Coefficient>,
    /// The least capacity at the start of the run, and since that of the step.
    pub(crate) first_capacity: f64,
    pub(crate) least_capacity: f64,
    points: Places,
    pub(super) faces: Vec<Places>,
    /// Along each axis, the points next to a jump.
    at_jumps: Vec<Vec<usize>>,
    pub(crate) has_jumps: bool,
}

/// The stencil that mirrors at these walls, by their numbers.
pub(super) fn stencil(context: &Context, is_mirror: impl Fn(usize) -> bool) -> FluxForm {
    let (discretization, mut mirrors) = (&context.model().discretization, [[false; 2]; 3]);
    context.walls().iter().for_each(|wall| mirrors[wall.axis][wall.end()] = is_mirror(wall.number));
    let metric = |axis: usize| {
        let power = if axis == 0 { discretization.geometry.power() } else { 0 };
        Metric::new(
            &context.grid().xyz()[axis],
            power,
            discretization.is_second_order(),
            mirrors[axis],
        )
    };
    FluxForm::with_metrics(context.grid(), [0, 1, 2].map(metric))
}

impl FluxOperator {
    /// `cuts` are the field's own, and `means` those of its points.
    pub(super) fn new(
        context: &Context,
        own: usize,
        stencil: FluxForm,
        cuts: &Cuts,
        means: Averages,
    ) -> Self {
        let (grid, equation) = (context.grid(), &context.equations()[own]);
        let (axes, owned) = (0..grid.axes().len(), grid.slab().within(0, grid.points()));
        let places = |across| Places { across, averages: cuts.averages(grid, across) };
        let floor = if equation.diffuses_alone() { 0.0 } else { f64::NEG_INFINITY };
        let diffusion = |axis, field| {
            let coefficient =
                Coefficient::new(context, equation.conduction(field, axis)?.clone(), floor);
            Some(Diffusion { axis, field, coefficient })
        };
        let along =
            |axis| (0..context.fields.len()).filter_map(move |field| diffusion(axis, field));
        let ends = |axis| cuts.ends(grid, axis).filter(|index| owned.contains(index)).collect();
        let at_jumps: Vec<Vec<_>> = axes.clone().map(ends).collect();
        let capacity = equation.capacity.clone().filter(|_| !equation.is_algebraic());
        let mut operator = Self {
            own,
            is_algebraic: equation.is_algebraic(),
            has_storage: equation.has_storage,
            stencil,
            diffusions: axes.clone().flat_map(along).collect(),
            capacity: capacity.map(|term| match equation.has_storage {
                true => Coefficient::new(context, term, 0.0).into_slope(own),
                false => Coefficient::new(context, term, f64::NEG_INFINITY),
            }),
            fittings: Vec::new(),
            first_capacity: 1.0,
            least_capacity: 1.0,
            points: Places { across: None, averages: means },
            faces: axes.clone().map(Some).map(places).collect(),
            has_jumps: grid.slab().any(at_jumps.iter().any(|points| !points.is_empty())),
            at_jumps,
        };
        operator.fittings = axes.clone().filter_map(|axis| Fitting::new(&operator, axis)).collect();
        if operator.has_jumps {
            axes.for_each(|axis| {
                operator.stencil.adapt(axis, None, None, &operator.at_jumps[axis])
            });
        }
        operator.load(context);
        operator.first_capacity = operator.lowest_capacity();
        operator
    }

    pub(crate) fn diffusion(&self, field: usize, axis: usize) -> Option<&Coefficient> {
        let found = self.diffusions.binary_search_by_key(&(axis, field), |d| (d.axis, d.field));
        found.ok().map(|n| &self.diffusions[n].coefficient)
    }

    pub(crate) fn along(&self, axis: usize) -> impl Iterator<Item = &Diffusion> + Clone {
        self.diffusions.iter().filter(move |diffusion| diffusion.axis == axis)
    }

    /// Gives the data on the field's walls their means.
    pub(super) fn wall_means(&self, context: &Context) -> Vec<Option<Averages>> {
        let of_wall = |wall: &Wall| {
            let data = &*context.equations()[self.own].wall(wall.number).data;
            let means =
                Cells::new(context.grid(), self.stencil.metrics(), Some(wall)).means([data]);
            means.filter(|means| !means.cells.is_empty())
        };
        context.walls().iter().map(of_wall).collect()
    }

    pub(super) fn means(&self) -> &Averages {
        &self.points.averages
    }

    pub(super) fn has_cut_cells(&self) -> bool {
        !self.points.averages.cells.is_empty()
    }

    pub(crate) fn lowest_capacity(&self) -> f64 {
        self.capacity.as_ref().map_or(1.0, Coefficient::lowest)
    }

    /// Writes a term, or its slope for a field, at the points of a row or on the faces `across` an axis.
    pub(crate) fn sample(
        &self,
        context: &Context,
        term: &dyn Term,
        slope: Option<usize>,
        (across, row): (Option<usize>, [usize; 2]),
        out: &mut [f64],
    ) {
        let places = across.map_or(&self.points, |axis| &self.faces[axis]);
        places.sample((context, &self.stencil), term, slope, row, out);
    }

    pub(super) fn load_capacity(&mut self, context: &Context) {
        if let Some(capacity) = &mut self.capacity {
            capacity.load((context, &self.stencil), &self.points);
        }
        self.least_capacity = self.least_capacity.min(self.lowest_capacity());
    }

    /// Brings all coefficients, and the smoothness that follows from them, up to date.
    pub(crate) fn load(&mut self, context: &Context) {
        self.load_capacity(context);
        for &mut Diffusion { axis, field, ref mut coefficient } in &mut self.diffusions {
            let is_new = coefficient.load((context, &self.stencil), &self.faces[axis]);
            if is_new && field == self.own && !context.holds_limiters() {
                self.stencil.adapt(axis, Some(&coefficient.values), None, &self.at_jumps[axis]);
            }
        }
        let mut fittings = std::mem::take(&mut self.fittings);
        for fitting in &mut fittings {
            if !context.holds_limiters() {
                fitting.judge(context, self);
                let own =
                    self.diffusions.iter().find(|d| (d.axis, d.field) == (fitting.axis, self.own));
                let (own, jumps) =
                    (own.map(|own| &own.coefficient.values[..]), &self.at_jumps[fitting.axis]);
                self.stencil.adapt(fitting.axis, own, Some(&fitting.shares), jumps);
            }
            fitting.fit(context, self);
        }
        self.fittings = fittings;
    }

    /// Writes `source − div flux` with a halo of this depth, unless there is neither.
    pub(super) fn write_drivers(
        &self,
        context: &Context,
        drivers: &mut Drivers,
        depth: usize,
        rate: &mut Field,
    ) -> bool {
        let has_flux = drivers.flow.is_some();
        if let Some(flow) = &mut drivers.flow {
            flow.write_rate(context, &self.stencil, rate);
        }
        let source = context.equations()[self.own].source.as_deref();
        let Some(source) = source.filter(|_| drivers.has_source) else { return has_flux };
        let row = |row, rate: &mut [f64]| match has_flux {
            false => self.sample(context, source, None, (None, row), rate),
            true => f64::with_scratch(rate.len(), |line| {
                self.sample(context, source, None, (None, row), line);
                add_multiple(1.0, line, rate);
            }),
        };
        context.grid().write_rows(depth, rate.values_mut(), row, |(), ()| ());
        true
    }

    /// What turns the rate of a storage into about that of its field.
    pub(crate) fn unit_of_rate(&self) -> f64 {
        let slopes = self.capacity.as_ref().filter(|_| self.has_storage);
        slopes.map_or(1.0, |own| {
            if own.extent.highest > 0.0 { own.extent.highest } else { f64::INFINITY }
        })
    }

    /// The capacity that the rate is divided by.
    fn divisor(&self) -> Option<&Coefficient> {
        self.capacity.as_ref().filter(|_| !self.has_storage)
    }

    /// Writes the storage on a row of the points, whose values may have been replaced.
    pub(crate) fn write_storage(&self, context: &Context, row: &Row, out: &mut [f64]) {
        let storage = context.equations()[self.own].storage_term().unwrap_or(&0.0);
        context.evaluate(storage, row, out);
        self.points.averages.apply(context, storage, row, None, out);
    }

    /// Divides by the capacity that was loaded. Where that is not positive the rate is NaN.
    pub(crate) fn divide_by_capacity(&self, rate: &mut [f64]) {
        let (Some(capacity), grid) = (self.divisor(), self.stencil.grid()) else { return };
        let divide = |row, rate: &mut [f64]| {
            pointwise(rate, [capacity.row(grid, row)], |_, rate, [capacity]| {
                if capacity > 0.0 { rate / capacity } else { f64::NAN }
            });
        };
        for_each_row(grid, rate, divide, |(), ()| ());
    }

    /// Subtracts the capacity that was loaded times a rate, in one dimension. Where the capacity is
    /// not positive the result is NaN.
    pub(crate) fn subtract_stored(&self, rate: &[f64], balance: &mut [f64]) {
        let Some(capacity) = self.divisor() else { return add_multiple(-1.0, rate, balance) };
        pointwise(balance, [rate, &capacity.values], |_, balance, [rate, capacity]| {
            if capacity > 0.0 { balance - capacity * rate } else { f64::NAN }
        });
    }

    /// The mean under the weights that are conserved.
    pub(crate) fn mean(&self, values: &[f64]) -> f64 {
        self.stencil.mean(|row| self.stencil.grid().row(values, row))
    }
}

/// `out ← a · values + b · out`.
pub(super) fn blend([a, b]: [f64; 2], values: &[f64], out: &mut [f64]) {
    pointwise(out, [values], move |simd, out, [value]| simd.mul_add(a, value, b * out));
}
