//! Evaluates expressions on a grid: for the solver a row at a time, or at every point.

use std::sync::OnceLock;

use isdc_expression::edges::{Edges, Extent};
use isdc_expression::{Expression, Inputs, RowProgram, Variable};
use isdc_pde::grid::{Grid, Slab};
use isdc_pde::{Row, Switch, Term};

/// An expression as a coefficient, a flux, a source or boundary data.
pub(crate) struct CompiledTerm {
    program: RowProgram,
    expression: Expression,
    constant: Option<f64>,
    depends_on_time: bool,
    axes: [bool; 3],
    fields: Vec<usize>,
    gradients: Vec<(usize, usize)>,
    /// The derivative by each of the fields, or none at all, once one has been asked for.
    slopes: OnceLock<Vec<RowProgram>>,
    switches: Vec<Switch>,
    /// The same with their positions, which count as the fields from this number on.
    positioned: Option<(RowProgram, usize)>,
}

impl CompiledTerm {
    pub(crate) fn new(expression: &Expression) -> Self {
        Self {
            program: RowProgram::new(expression),
            expression: expression.clone(),
            constant: expression.as_constant(),
            depends_on_time: expression.depends_on_time(),
            axes: [0, 1, 2].map(|axis| expression.depends_on_axis(axis)),
            fields: expression.fields().collect(),
            gradients: expression.gradients().collect(),
            slopes: OnceLock::new(),
            switches: Vec::new(),
            positioned: None,
        }
    }

    pub(crate) fn with_switches(
        self,
        switches: Vec<Switch>,
        first: usize,
        positioned: &Expression,
    ) -> Self {
        Self { switches, positioned: Some((RowProgram::new(positioned), first)), ..self }
    }
}

impl Term for CompiledTerm {
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        match self.positioned.as_ref().filter(|_| row.position(0).is_some()) {
            Some((program, first)) => evaluate(program, row, *first, out),
            None => evaluate(&self.program, row, usize::MAX, out),
        }
    }

    fn fields_needed(&self) -> usize {
        let differentiated = self.gradients.iter().map(|(field, _)| field);
        self.fields.iter().chain(differentiated).max().map_or(0, |last| last + 1)
    }

    fn reads_field(&self, field: usize) -> bool {
        self.fields.contains(&field)
    }

    fn depends_on_time(&self) -> bool {
        self.depends_on_time
    }

    /// A gradient counts too: unlike its field, it is not even about a closed wall.
    fn depends_on_axis(&self, axis: usize) -> Option<bool> {
        let is_along = self.gradients.iter().any(|gradient| gradient.1 == axis);
        Some(is_along || self.axes.get(axis) == Some(&true))
    }

    fn reads_derivative(&self, field: usize, axis: usize) -> bool {
        self.gradients.contains(&(field, axis))
    }

    /// Where a slope is infinite, as that of a root at zero, differences serve better.
    fn slope(&self, field: usize, row: &Row, out: &mut [f64]) -> bool {
        let Some(index) = self.fields.iter().position(|&own| own == field) else {
            out.fill(0.0);
            return true;
        };
        let compile = || {
            self.expression.slopes().iter().flatten().map(|own| RowProgram::new(&own.1)).collect()
        };
        self.slopes.get_or_init(compile).get(index).is_some_and(|slope| {
            evaluate(slope, row, usize::MAX, out);
            out.iter().fold(true, |all, slope| all & slope.is_finite())
        })
    }

    fn parts_of_place(&self) -> Option<Vec<Box<dyn Term>>> {
        Some(
            self.expression
                .spatial_parts()
                .iter()
                .map(|part| Box::new(Self::new(part)) as _)
                .collect(),
        )
    }

    fn edges(&self) -> Option<Vec<Box<dyn isdc_pde::Edges>>> {
        if !self.axes.contains(&true) {
            return Some(Vec::new());
        }
        let edges = Edges::of(&self.expression)?;
        Some(if edges.is_empty() { Vec::new() } else { vec![Box::new(OfExpression(edges))] })
    }

    fn switches(&self) -> &[Switch] {
        &self.switches
    }

    fn constant(&self) -> Option<f64> {
        self.constant
    }
}

struct OfExpression(Edges);

impl isdc_pde::Edges for OfExpression {
    fn visit_within(&mut self, extent: &Extent, visit: &mut dyn FnMut(usize, [bool; 3], f64)) {
        self.0.visit_within(extent, visit);
    }

    fn region(&mut self, place: [f64; 3], parts: &mut Vec<f64>) -> u64 {
        self.0.region(place, parts)
    }
}

/// Beyond this many fields come the positions of switches.
fn evaluate(program: &RowProgram, row: &Row, fields: usize, out: &mut [f64]) {
    let given = &|variable| match variable {
        Variable::Field(field) if field >= fields => row.position(field - fields),
        Variable::Field(field) => Some(row.field(field)),
        Variable::Gradient(field, axis) => Some(row.derivative(field, axis)),
        _ => None,
    };
    let mut inputs = Inputs::new(row.time(), row.x(), [row.y(), row.z()], given);
    inputs.level = Some(row.grid());
    program.evaluate(&inputs, out);
}

/// The expression at each point of the grid, or its one value in an ODE system.
pub(crate) fn sample(
    expression: &Expression,
    grid: Option<&Grid>,
    time: f64,
    fields: &[impl AsRef<[f64]> + Sync],
) -> Vec<f64> {
    let Some(grid) = grid else {
        let variable = |variable| match variable {
            Variable::Field(field) => fields[field].as_ref()[0],
            _ => time,
        };
        return vec![expression.at(variable, &mut Vec::new())];
    };
    let program = RowProgram::new(expression);
    let x: Vec<f64> = (0..grid.shape()[0]).map(|i| grid.axes()[0].coordinate(i)).collect();
    let mut values = vec![0.0; grid.points()];
    let evaluate = |[j, k]: [usize; 2], out: &mut [f64]| {
        let given = &|variable| match variable {
            Variable::Field(field) => Some(grid.row(fields[field].as_ref(), [j, k])),
            _ => None,
        };
        let [_, y, z] = grid.position([0, j, k]);
        program.evaluate(&Inputs::new(time, &x, [y, z], given), out);
    };
    grid.rows_within(Slab::HALO, &mut values, evaluate, |(), ()| ());
    values
}
