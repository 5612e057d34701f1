//! The fields that may have to be solved together, and their solves.

mod anderson;
mod constraints;
mod dispersion;
mod linearise;
mod solver;

pub(crate) use constraints::{check_solvability, make_consistent};
pub(crate) use dispersion::check_forward;
pub(crate) use solver::{Goal, Outcome, Solver, Workshop};

use crate::equation::Equation;

/// More fields than this are not solved together for their sources alone, as a block of them at
/// each point would outweigh all else. Each source is then implicit in its own field.
const MOST_FIELDS: usize = 32;

pub(crate) struct Cluster {
    pub(crate) fields: Vec<usize>,
    /// Whether they are always solved together, and not only while their sources are stiff.
    pub(crate) is_coupled: bool,
    /// Made when it is first needed.
    pub(crate) solver: Option<Solver>,
}

fn is_coupled(equation: &Equation, field: usize) -> bool {
    let mut walls = equation.conditions().filter(|condition| condition.reads_fields());
    field != equation.index
        && (equation.conducts(field) || walls.any(|wall| wall.data.reads_field(field)))
}

/// The clusters of a system. Those without a source come first, so that a stiff source sees the
/// new values of the fields that only drive it.
pub(crate) fn clusters(equations: &[Equation]) -> Vec<Cluster> {
    let count = equations.len();
    let connected = |is_linked: &dyn Fn(&Equation, &Equation) -> bool| {
        let (mut groups, mut is_placed) = (Vec::new(), vec![false; count]);
        for first in 0..count {
            let mut group: Vec<usize> = (!std::mem::replace(&mut is_placed[first], true))
                .then_some(first)
                .into_iter()
                .collect();
            let mut next = 0;
            while let Some(own) = group.get(next).map(|&own| &equations[own]) {
                let linked =
                    equations.iter().filter(|other| is_linked(own, other) || is_linked(other, own));
                group.extend(
                    linked
                        .map(|other| other.index)
                        .filter(|&other| !std::mem::replace(&mut is_placed[other], true)),
                );
                next += 1;
            }
            group.sort_unstable();
            groups.push(group);
        }
        groups.retain(|group| !group.is_empty());
        groups
    };
    let is_linked = |own: &Equation, other: &Equation| {
        let reads = |term: &dyn crate::term::Term| term.reads_field(other.index);
        is_coupled(own, other.index)
            || (own.is_algebraic() && own.drivers().chain(own.coefficients()).any(reads))
            || (own.source.as_deref().is_some_and(reads)
                && (other.source.is_some() || other.is_algebraic()))
    };
    let mut clusters = Vec::new();
    for fields in connected(&is_linked) {
        let is_coupled = fields
            .iter()
            .map(|&own| &equations[own])
            .any(|own| own.is_algebraic() || fields.iter().any(|&field| is_coupled(own, field)));
        let size = if is_coupled || fields.len() <= MOST_FIELDS { fields.len() } else { 1 };
        clusters.extend(fields.chunks(size).map(|fields| Cluster {
            fields: fields.to_vec(),
            is_coupled,
            solver: None,
        }));
    }
    clusters.sort_by_key(|cluster| {
        cluster.fields.iter().any(|&field| equations[field].source.is_some())
    });
    clusters
}
