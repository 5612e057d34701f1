//! The fields that may have to be solved together.

use super::Equation;

/// Fields are not solved together for their sources alone if each reads more than this many on
/// average, as their blocks would outweigh all else. Each source is then implicit in its own field.
const MOST_LINKS: usize = 32;

#[derive(Clone)]
pub(crate) struct Block {
    pub(crate) fields: Vec<usize>,
    /// Whether they are always solved together, and not only while their sources are stiff.
    pub(crate) is_coupled: bool,
}

/// Whether another field enters the diffusion of an equation, its storage or its walls.
fn is_coupled(equation: &Equation, field: usize) -> bool {
    let mut walls = equation.conditions().filter(|condition| condition.reads_fields());
    field != equation.index
        && (equation.conducts(field)
            || equation.storage_term().is_some_and(|term| term.reads_field(field))
            || walls.any(|wall| wall.data.reads_field(field)))
}

fn is_linked(own: &Equation, other: &Equation) -> bool {
    is_coupled(own, other.index)
        || (own.is_algebraic() && own.terms().any(|term| term.reads_field(other.index)))
        || (own.source_reads(other.index) && (other.source.is_some() || other.is_algebraic()))
}

/// The pairs of some fields, by their places among them, in which the first one's equation reads the
/// second at a point.
pub(crate) fn links(equations: &[Equation], fields: &[usize]) -> Vec<[usize; 2]> {
    let reads = |&[row, column]: &[usize; 2]| {
        let (own, field) = (&equations[fields[row]], fields[column]);
        own.source_reads(field)
            || own.capacity.as_ref().is_some_and(|term| term.reads_field(field))
            || is_coupled(own, field)
    };
    (0..fields.len())
        .flat_map(|row| (0..fields.len()).map(move |column| [row, column]))
        .filter(reads)
        .collect()
}

/// The connected components of `0..count` under links in either direction, each in ascending order.
pub(crate) fn connected(count: usize, is_linked: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let (mut components, mut rest) = (Vec::new(), Vec::from_iter(0..count));
    while !rest.is_empty() {
        let (mut members, mut next) = (vec![rest.remove(0)], 0);
        while let Some(&own) = members.get(next) {
            members.extend(
                rest.extract_if(.., |other| is_linked(own, *other) || is_linked(*other, own)),
            );
            next += 1;
        }
        members.sort_unstable();
        components.push(members);
    }
    components
}

pub(super) fn groups(equations: &[Equation]) -> Vec<Block> {
    let group = |fields: Vec<usize>| {
        let couples = |&own: &usize| {
            equations[own].is_algebraic()
                || fields.iter().any(|&field| is_coupled(&equations[own], field))
        };
        Block { is_coupled: fields.iter().any(couples), fields }
    };
    connected(equations.len(), |a, b| is_linked(&equations[a], &equations[b]))
        .into_iter()
        .map(group)
        .collect()
}

/// Those without a source come first, so that a stiff source sees the new values of the fields that
/// only drive it.
pub(super) fn blocks(groups: &[Block], equations: &[Equation]) -> Vec<Block> {
    let mut blocks = Vec::new();
    for &Block { ref fields, is_coupled } in groups {
        let is_together = is_coupled || links(equations, fields).len() <= MOST_LINKS * fields.len();
        let size = if is_together { fields.len() } else { 1 };
        blocks.extend(
            fields.chunks(size).map(|fields| Block { fields: fields.to_vec(), is_coupled }),
        );
    }
    blocks.sort_by_key(|block| block.fields.iter().any(|&own| equations[own].source.is_some()));
    blocks
}
