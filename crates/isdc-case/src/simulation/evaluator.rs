//! Evaluates the monitors and the condition of `stop_when`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use isdc_data::interpolation::{in_cells, nearest, value_at};
use isdc_expression::reduction::Reduction;
use isdc_expression::{Expression, Variable};
use isdc_pde::core::Problem;
use isdc_pde::grid::Grid;
use isdc_pde::{CutCells, Fields, Side, System, Term};

use super::peak;
use crate::case::system;
use crate::case::{Case, Monitors};
use crate::error::{Error, Result};
use crate::sampling::{self, CompiledTerm};
use crate::thresholds::Thresholds;

/// A system that gives weights and gradients, as the solver's own cannot while it takes a step.
struct Calculus {
    system: System,
    state: Fields,
    volume: f64,
}

impl Calculus {
    fn new(case: &Case) -> Result<Self> {
        let (mut system, mut state) = system::with_state(case, case.initial_values()?, &[])?;
        system.prepare(case.span(), &mut state).map_err(|e| Error::input(&case.source, e))?;
        let volume = system.integral(&1.0, case.time.start, &state).map_err(Error::run)?;
        Ok(Self { system, state, volume })
    }

    /// The state fits the system and the terms declare what they read, so neither can fail.
    fn integral(&self, term: &dyn Term, cut: &CutCells, time: f64) -> f64 {
        self.system.repeated_integral(term, cut, time, &self.state).unwrap_or(f64::NAN)
    }

    fn sample(&self, term: &dyn Term, time: f64) -> Vec<f64> {
        let undefined = |_| vec![f64::NAN; self.system.grid().points()];
        self.system.sample(term, time, &self.state).map_or_else(undefined, |f| f.values().to_vec())
    }
}

pub(super) struct Evaluator {
    monitors: Arc<Monitors>,
    grid: Option<Grid>,
    calculus: Option<Calculus>,
    /// For each reduction, unless it reads others and so changes.
    terms: Vec<Option<CompiledTerm>>,
    cuts: Vec<CutCells>,
    /// For each reduction, whether `stop_when` needs it.
    in_condition: Vec<bool>,
    reduced: Vec<f64>,
    scratch: Vec<f64>,
}

impl Evaluator {
    pub(super) fn new(case: &Case) -> Result<Self> {
        let (monitors, reductions) = (case.monitors.clone(), &case.monitors.quantities.reductions);
        let mut in_condition = vec![false; reductions.len()];
        for index in monitors.stop_when.iter().flat_map(Expression::reductions) {
            in_condition[index] = true;
        }
        for (index, (_, part)) in reductions.iter().enumerate().rev() {
            if in_condition[index] {
                part.reductions().for_each(|k| in_condition[k] = true);
            }
        }
        let thresholds =
            if reductions.is_empty() { Thresholds::default() } else { Thresholds::of(case)? };
        let compiled = |part: &Expression| {
            (part.reductions().count() == 0).then(|| thresholds.compile(case, part))
        };
        Ok(Self {
            grid: case.part(),
            calculus: monitors.need_calculus().then(|| Calculus::new(case)).transpose()?,
            terms: reductions.iter().map(|(_, part)| compiled(part)).collect(),
            cuts: reductions.iter().map(|_| CutCells::default()).collect(),
            in_condition,
            reduced: vec![f64::NAN; reductions.len()],
            scratch: Vec::new(),
            monitors,
        })
    }

    pub(super) fn monitors(&mut self, time: f64, fields: &[&[f64]]) -> Vec<f64> {
        self.reduce(time, fields, |_, _| true);
        let monitors = self.monitors.clone();
        monitors
            .quantities
            .named
            .iter()
            .map(|monitor| self.value(&monitor.1, time, fields))
            .collect()
    }

    /// 1 if `stop_when` holds, and else −1. NaN if it is undefined.
    pub(super) fn condition(&mut self, time: f64, fields: &[&[f64]]) -> f64 {
        let monitors = self.monitors.clone();
        let Some(condition) = &monitors.stop_when else { return -1.0 };
        self.reduce(time, fields, |evaluator, index| evaluator.in_condition[index]);
        match self.value(condition, time, fields) {
            0.0 => -1.0,
            value => value.abs().signum(),
        }
    }

    fn value(&mut self, expression: &Expression, time: f64, fields: &[&[f64]]) -> f64 {
        let variable = |variable| match variable {
            Variable::Reduced(index) => self.reduced[index],
            Variable::Field(field) => fields[field][0],
            _ => time,
        };
        expression.at(variable, &mut self.scratch)
    }

    fn reduce(&mut self, time: f64, fields: &[&[f64]], is_needed: fn(&Self, usize) -> bool) {
        let Some(grid) = self.grid else { return };
        for (own, values) in self.calculus.iter_mut().flat_map(|c| c.state.iter_mut()).zip(fields) {
            own.values_mut().copy_from_slice(values);
        }
        for index in 0..self.reduced.len() {
            if is_needed(self, index) {
                self.reduced[index] = self
                    .wall_flux(index, time)
                    .unwrap_or_else(|| self.reduction(index, &grid, time, fields));
            }
        }
    }

    fn wall_flux(&mut self, index: usize, time: f64) -> Option<f64> {
        let (Reduction::WallFlux(axis, is_upper), part) =
            &self.monitors.quantities.reductions[index]
        else {
            return None;
        };
        let (Calculus { system, state, .. }, side) = (
            self.calculus.as_mut()?,
            if *is_upper { Side::Upper(*axis) } else { Side::Lower(*axis) },
        );
        system.wall_flux(part.as_field()?, side, time, state).ok()
    }

    fn reduction(&self, index: usize, grid: &Grid, time: f64, fields: &[&[f64]]) -> f64 {
        let (reduction, part) = &self.monitors.quantities.reductions[index];
        let (known, compiled, fresh);
        let (part, term, cut) = match &self.terms[index] {
            Some(term) => (part, term, &self.cuts[index]),
            None => {
                known = part.with_reduced(&self.reduced);
                compiled = CompiledTerm::new(&known);
                fresh = CutCells::default();
                (&known, &compiled, &fresh)
            }
        };
        let everywhere = || match (part.as_field(), &self.calculus) {
            (Some(field), _) => Cow::Borrowed(fields[field]),
            (_, Some(calculus)) => calculus.sample(term, time).into(),
            _ => sampling::sample(part, Some(grid), time, fields).into(),
        };
        let with_calculus =
            |f: &dyn Fn(&Calculus) -> f64| self.calculus.as_ref().map_or(f64::NAN, f);
        match *reduction {
            Reduction::Integral => with_calculus(&|c| c.integral(term, cut, time)),
            Reduction::Mean => with_calculus(&|c| c.integral(term, cut, time) / c.volume),
            Reduction::WallFlux(..) => f64::NAN,
            Reduction::Maximum => peak::largest(grid, &everywhere(), 1.0),
            Reduction::Minimum => -peak::largest(grid, &everywhere(), -1.0),
            Reduction::At(position) => {
                let near = std::array::from_fn(|a| {
                    nearest(&grid.xyz()[a], in_cells(&grid.xyz()[a], position[a]))
                });
                let at_owner =
                    |value: &dyn Fn() -> f64| grid.at_owner(grid.whole().index(near), |_| value());
                // All ranks sample the gradients, before the owner alone evaluates.
                let gradient = |(field, axis)| {
                    let variable = Variable::Gradient(field, axis);
                    let term = CompiledTerm::new(&Expression::variable(variable));
                    let at =
                        |values: Vec<f64>| at_owner(&|| value_at::<4>(grid, &values, position));
                    (variable, with_calculus(&|c| at(c.sample(&term, time))))
                };
                let gradients: HashMap<_, _> = part.gradients().map(gradient).collect();
                let variable = |variable| match variable {
                    Variable::Axis(axis) => position[axis],
                    Variable::Field(field) => value_at::<4>(grid, fields[field], position),
                    _ => gradients.get(&variable).copied().unwrap_or(time),
                };
                at_owner(&|| part.at(variable, &mut Vec::new()))
            }
        }
    }
}
