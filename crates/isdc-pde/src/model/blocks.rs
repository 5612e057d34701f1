//! The fields that may have to be solved together.

use super::Equation;

/// More fields than this are not solved together for their sources alone, as a block of them at
/// each point would outweigh all else. Each source is then implicit in its own field.
const MOST_FIELDS: usize = 32;

#[derive(Clone)]
pub(crate) struct Block {
    pub(crate) fields: Vec<usize>,
    /// Whether they are always solved together, and not only while their sources are stiff.
    pub(crate) is_coupled: bool,
}

/// Whether another field enters the diffusion of an equation, or its walls.
fn is_coupled(equation: &Equation, field: usize) -> bool {
    let mut walls = equation.conditions().filter(|condition| condition.reads_fields());
    field != equation.index
        && (equation.conducts(field) || walls.any(|wall| wall.data.reads_field(field)))
}

fn is_linked(own: &Equation, other: &Equation) -> bool {
    is_coupled(own, other.index)
        || (own.is_algebraic() && own.terms().any(|term| term.reads_field(other.index)))
        || (own.source_reads(other.index) && (other.source.is_some() || other.is_algebraic()))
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
        let size = if is_coupled || fields.len() <= MOST_FIELDS { fields.len() } else { 1 };
        blocks.extend(
            fields.chunks(size).map(|fields| Block { fields: fields.to_vec(), is_coupled }),
        );
    }
    blocks.sort_by_key(|block| block.fields.iter().any(|&own| equations[own].source.is_some()));
    blocks
}
