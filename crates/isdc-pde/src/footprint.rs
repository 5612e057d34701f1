//! The memory of a run, from the equations alone.

use isdc_grid::Grid;
use isdc_multigrid::{BlockMultigrid, Pattern};

use crate::implicit::Jacobian;
use crate::model::{Equation, Model, connected, links};
use crate::space::Reach;

/// The arrays of a Jacobian and its factors, in one dimension.
fn band(model: &Model, grid: &Grid, fields: &[usize], has_fluxes: bool) -> f64 {
    let flux = has_fluxes.then(|| Reach::of_flux(model.discretization.is_second_order()));
    let reaches = |own: usize| {
        // A plain field at an uneven wall may take the flux form.
        let may_be_flux_form = !model.is_plain[own]
            || (grid.axes()[0].walls().is_some() && model.equations[own].source.is_some());
        let reach = Reach::widest(!may_be_flux_form);
        fields.iter().filter_map(move |&field| reach.of(&model.equations[own], field, flux))
    };
    let farthest = fields.iter().flat_map(|&own| reaches(own)).max().unwrap_or(0);
    let folding = if grid.axes()[0].walls().is_some() { 1 } else { 2 };
    let words = |&own: &usize| {
        let entries = reaches(own).map(|far| 2 * far + 1).sum();
        Jacobian::words(entries, fields.len() * (folding * farthest + 1) - 1)
    };
    fields.iter().map(words).sum::<usize>() as f64
}

/// About how many arrays a run may take beyond those of constant diffusion with explicit sources.
pub(crate) fn extra_arrays(model: &Model, grid: &Grid, by_newton: bool) -> f64 {
    let axes = grid.axes().len();
    let by_newton = by_newton && model.suits_newton(grid);
    let solver = |fields: &[usize]| {
        if axes == 1 {
            let is_algebraic = |&own: &usize| model.equations[own].is_algebraic();
            // Beside Newton sweeps only consistent values take a solver of their own.
            let constraints = Vec::from_iter(fields.iter().copied().filter(is_algebraic));
            return band(
                model,
                grid,
                if by_newton { &constraints } else { fields },
                !constraints.is_empty(),
            );
        }
        let pairs = fields
            .iter()
            .flat_map(|&own| fields.iter().map(move |&field| (&model.equations[own], field)));
        let drifts = |own: &Equation, field| {
            own.coefficients().any(|term| term.reads_field(field))
                || (own.has_flux() && field == own.index)
        };
        let slots = |(own, field): (&Equation, usize)| {
            usize::from(own.conducts(field)) + usize::from(drifts(own, field))
        };
        let (count, slots) = (fields.len(), axes * pairs.map(slots).sum::<usize>());
        let is_kinetic = |own: &Equation| !own.is_algebraic() && !own.cross_diffuses();
        let entries = match fields.iter().all(|&own| is_kinetic(&model.equations[own])) {
            true => Pattern::count_entries(count, &links(&model.equations, fields)),
            false => count * count,
        };
        count as f64 + BlockMultigrid::words(count, entries, slots)
    };
    let mut arrays = 0.0;
    if by_newton {
        let (equations, flux) = (&model.equations, Some(Reach::of_flux(false)));
        let is_linked =
            |own: usize, field| Reach::widest(false).of(&equations[own], field, flux).is_some();
        let each = |fields: &Vec<usize>| band(model, grid, fields, true);
        arrays += connected(equations.len(), is_linked).iter().map(each).sum::<f64>();
    }
    for block in &model.blocks {
        let members = || block.fields.iter().map(|&own| &model.equations[own]);
        let may_turn_stiff =
            members().any(|own| block.fields.iter().any(|&field| own.source_reads(field)));
        if block.is_coupled || may_turn_stiff || (axes > 1 && members().any(Equation::has_flux)) {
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
