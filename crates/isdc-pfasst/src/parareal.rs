//! Parareal: with a fine propagator `F` and a coarse one `G`, the start of the next step is
//!
//! ```text
//! Uᵏ⁺¹ₙ₊₁ = G(Uᵏ⁺¹ₙ) + F(Uᵏₙ) − G(Uᵏₙ).
//! ```
//!
//! Unlike PFASST it solves each step anew in every iteration, so `K` iterations bound its parallel
//! efficiency by `1/K`.

use std::ops::Range;

use isdc_core::sweep::combine;
use isdc_core::{Failure, Problem};

use crate::iteration::{Hierarchy, pair};
use crate::message::Kind;
use crate::pipeline::{Abort, Pipeline};

impl<P: Problem> Hierarchy<P> {
    /// Leaves the step in the finest level's sweeper.
    pub(crate) fn parareal(&mut self, pipeline: &mut Pipeline, u0: &P::State) -> Result<(), Abort> {
        let (span, mut start) = (pipeline.span.clone(), u0.clone());
        pipeline.receive_start(&mut start)?;
        let (mut coarse, mut next) = (start.clone(), start.clone());
        if pipeline.after.is_some() {
            self.propagate_coarsely(span.clone(), &start, &mut coarse)?;
            pipeline.send(&coarse)?;
        }
        loop {
            let fine = &mut self.levels[0];
            fine.sweeper.begin(&mut fine.problem, span.clone(), &start)?;
            fine.sweeper.spread(&mut fine.problem);
            self.convergence.iterate(&mut fine.sweeper, &mut fine.problem)?;
            let mut moved = 0.0;
            if pipeline.receive_start(&mut fine.spare)? {
                moved = fine.sweeper.distance(&start, &fine.spare);
                start.clone_from(&fine.spare);
                pipeline.receive()?;
            }
            if pipeline.before.is_none() && fine.sweeper.is_negligible(moved) {
                return Ok(pipeline.send(fine.sweeper.end())?);
            }
            if pipeline.after.is_some() {
                combine(&mut next, 0.0, [(1.0, fine.sweeper.end()), (-1.0, &coarse)]);
                self.propagate_coarsely(span.clone(), &start, &mut coarse)?;
                combine(&mut next, 1.0, [(1.0, &coarse)]);
                pipeline.send(&next)?;
                pipeline.send_status(Kind::Going)?;
            }
        }
    }

    /// Writes `G(start)`.
    fn propagate_coarsely(
        &mut self,
        span: Range<f64>,
        start: &P::State,
        end: &mut P::State,
    ) -> Result<(), Failure> {
        combine(&mut self.levels[0].spare, 0.0, [(1.0, start)]);
        for (n, coupling) in self.couplings.iter_mut().enumerate() {
            let (fine, coarse) = pair(&mut self.levels, n);
            coupling.transfer.restrict(&fine.spare, &mut coarse.spare);
        }
        let coarsest = &mut self.levels[self.couplings.len()];
        coarsest.sweeper.begin(&mut coarsest.problem, span, &coarsest.spare)?;
        coarsest.sweeper.spread(&mut coarsest.problem);
        for _ in 0..self.coarse_sweeps {
            coarsest.sweeper.sweep(&mut coarsest.problem)?;
        }
        combine(&mut coarsest.spare, 0.0, [(1.0, coarsest.sweeper.end())]);
        for (n, coupling) in self.couplings.iter_mut().enumerate().rev() {
            let (fine, coarse) = pair(&mut self.levels, n);
            combine(&mut fine.spare, 0.0, []);
            coupling.transfer.add_interpolated(&coarse.spare, &mut fine.spare);
        }
        combine(end, 0.0, [(1.0, &self.levels[0].spare)]);
        Ok(())
    }
}
