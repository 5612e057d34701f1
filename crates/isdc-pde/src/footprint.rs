//! The memory of a run, from the equations alone.

use isdc_multigrid::BlockMultigrid;

use crate::implicit::BandedSolver;
use crate::model::{Equation, Model};

/// About how many arrays a run may take beyond those of constant diffusion with explicit sources.
pub(crate) fn extra_arrays(model: &Model, axes: usize) -> f64 {
    let solver = |fields: &[usize]| {
        let pairs = fields
            .iter()
            .flat_map(|&own| fields.iter().map(move |&field| (&model.equations[own], field)));
        let drifts = |own: &Equation, field| own.coefficients().any(|term| term.reads_field(field));
        let slots = |(own, field): (&Equation, usize)| {
            usize::from(own.conducts(field)) + usize::from(drifts(own, field))
        };
        let (count, slots) = (fields.len(), axes * pairs.map(slots).sum::<usize>());
        count as f64
            + if axes == 1 {
                BandedSolver::words(count, slots)
            } else {
                BlockMultigrid::words(count, slots)
            }
    };
    let mut arrays = 0.0;
    for block in &model.blocks {
        let members = || block.fields.iter().map(|&own| &model.equations[own]);
        let may_turn_stiff =
            members().any(|own| block.fields.iter().any(|&field| own.source_reads(field)));
        if block.is_coupled || may_turn_stiff {
            arrays += solver(&block.fields);
        }
        for own in members().filter(|own| !model.is_plain[own.index]) {
            // Each varying coefficient has its values, and a diffusion its smoothness too.
            let varying = own.coefficients().filter(|term| term.constant().is_none()).count();
            let is_solved_alone =
                !(block.is_coupled || (may_turn_stiff && block.fields.len() == 1));
            arrays += 1.0
                + 1.5 * (axes * varying) as f64
                + if is_solved_alone { solver(&[own.index]) } else { 0.0 };
        }
    }
    arrays
}
