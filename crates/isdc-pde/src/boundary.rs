//! The walls of one field, and their data in time.

use std::sync::Arc;

use isdc_grid::{Field, Wall};
use isdc_stencil::NeumannClosure;

use crate::term::Points;
use crate::{Equation, Error, Side, Term};

/// Why kernels on a system's own fields cannot fail.
pub(crate) const SAME_SHAPE: &str =
    "all states have the shape of the initial one, which was checked";

#[derive(Clone)]
pub(crate) struct Face {
    pub(crate) side: Side,
    /// Where its points are stored.
    pub(crate) indices: Vec<usize>,
    term: Arc<dyn Term>,
    data: Vec<f64>,
    /// The time of `data`.
    time: Option<f64>,
    /// `None` on a Dirichlet wall.
    closure: Option<NeumannClosure>,
    /// On a Neumann wall, how fast the flow enters at each point.
    pub(crate) inflow: Vec<f64>,
    /// Whether the flux through this side depends on other fields.
    pub(crate) is_coupled: bool,
}

impl Face {
    fn new(points: &Points, side: Side, kind: Wall, term: Arc<dyn Term>) -> Result<Self, Error> {
        let grid = &points.grid;
        let indices: Vec<_> =
            grid.side(side.axis(), side.is_upper()).map(|point| grid.index(point)).collect();
        Ok(Self {
            side,
            term,
            data: vec![0.0; indices.len()],
            time: None,
            closure: NeumannClosure::new(grid, side.axis(), side.is_upper())?,
            is_coupled: false,
            inflow: vec![0.0; if kind == Wall::Neumann { indices.len() } else { 0 }],
            indices,
        })
    }

    fn load(&mut self, points: &Points, time: f64) {
        if self.time == Some(time) || (self.time.is_some() && self.term.constant().is_some()) {
            return;
        }
        self.time = Some(time);
        let len = if self.side.axis() == 0 { 1 } else { points.grid.shape()[0] };
        for (data, &index) in self.data.chunks_exact_mut(len).zip(self.indices.iter().step_by(len))
        {
            let [i, j, k] = points.grid.point(index);
            let row = points.row(time, [j, k], &[]);
            self.term.evaluate(&if self.side.axis() == 0 { row.point(i) } else { row }, data);
        }
    }

    fn has_neumann_data(&self) -> bool {
        self.closure.is_some() && self.term.constant() != Some(0.0)
    }
}

#[derive(Clone)]
pub(crate) struct Boundary {
    pub(crate) points: Points,
    pub(crate) faces: Vec<Face>,
}

impl Boundary {
    pub(crate) fn new(points: Points, equation: &Equation) -> Result<Self, Error> {
        let sides = (0..3).flat_map(|axis| [Side::Lower(axis), Side::Upper(axis)]);
        let face = |side| {
            let condition = equation.condition(&points.grid, side)?;
            Some(Face::new(&points, side, condition.kind, condition.data))
        };
        Ok(Self { faces: sides.filter_map(face).collect::<Result<_, _>>()?, points })
    }

    /// Writes the Dirichlet data.
    pub(crate) fn impose(&mut self, time: f64, u: &mut Field) {
        for face in self.faces.iter_mut().filter(|face| face.closure.is_none()) {
            face.load(&self.points, time);
            face.indices
                .iter()
                .zip(&face.data)
                .for_each(|(&index, &value)| u.values_mut()[index] = value);
        }
    }

    /// Weighted quantities are zero on Dirichlet walls, which have no equation.
    pub(crate) fn clear(&self, weighted: &mut Field) {
        for face in self.faces.iter().filter(|face| face.closure.is_none()) {
            face.indices.iter().for_each(|&index| weighted.values_mut()[index] = 0.0);
        }
    }

    pub(crate) fn has_neumann_data(&self) -> bool {
        self.faces.iter().any(Face::has_neumann_data)
    }

    /// Adds multiples of the Neumann data's parts of `W u` and of `A u`.
    pub(crate) fn add_neumann_terms(
        &mut self,
        time: f64,
        [weight, laplacian]: [f64; 2],
        out: &mut Field,
    ) {
        for face in self.faces.iter_mut().filter(|face| face.has_neumann_data()) {
            face.load(&self.points, time);
            let Some(closure) = &mut face.closure else { continue };
            closure.data_mut().copy_from_slice(&face.data);
            if weight != 0.0 {
                closure.add_to_weight(weight, out).expect(SAME_SHAPE);
            }
            if laplacian != 0.0 {
                closure.add_to_laplacian(laplacian, out).expect(SAME_SHAPE);
            }
        }
    }

    /// Completes `W rate` on Neumann walls, where the normal derivative of a rate is not given.
    pub(crate) fn complete_weighting(&mut self, rate: &Field, weighted: &mut Field) {
        for closure in self.faces.iter_mut().filter_map(|face| face.closure.as_mut()) {
            closure
                .differentiate(rate)
                .and_then(|()| closure.add_to_weight(1.0, weighted))
                .expect(SAME_SHAPE);
        }
    }

    /// Where flow enters through a Neumann wall, the one-sided divergence looks downwind, and only
    /// diffusion would hold the condition. This adds `−1.5 · inflow · (∂u/∂n − data)`, which
    /// vanishes to fourth order on the solution and turns the difference upwind.
    ///
    /// In a coupled system a wave enters even through a closed wall. The next point then gains what
    /// the wall loses, under the weights 25/72 and 90/72 with which the divergence conserves.
    pub(crate) fn add_inflow_penalty(&mut self, time: f64, u: &Field, rate: &mut Field) {
        const OUTWARD: [f64; 5] = [25.0 / 12.0, -4.0, 3.0, -4.0 / 3.0, 0.25];
        let grid = &self.points.grid;
        for face in self.faces.iter_mut().filter(|face| face.closure.is_some()) {
            face.load(&self.points, time);
            let stride = grid.shape()[..face.side.axis()].iter().product::<usize>() as isize;
            let inwards = if face.side.is_upper() { -stride } else { stride };
            let spacing = grid.xyz()[face.side.axis()].spacing();
            for ((&index, inflow), data) in face.indices.iter().zip(&face.inflow).zip(&face.data) {
                let terms = (0..)
                    .zip(OUTWARD)
                    .map(|(n, w)| w * u.values()[index.wrapping_add_signed(n * inwards)]);
                let penalty = 1.5 * inflow * (terms.sum::<f64>() / spacing - data);
                rate.values_mut()[index] -= penalty;
                if face.is_coupled {
                    rate.values_mut()[index.wrapping_add_signed(inwards)] += 25.0 / 90.0 * penalty;
                }
            }
        }
    }
}
