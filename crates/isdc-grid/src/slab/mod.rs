//! One rank's part of a stack of slices: the rows of a plane, or the planes of a box.
//!
//! Of `P` ranks, rank `p` starts at the slice `⌈p · cells / P⌉`. That is the same place on every
//! level of a hierarchy, so transfers between levels read no farther than the halo. Where slabs
//! would get too thin, groups of 2, 4, 8, … ranks gather theirs into one, and each member works on
//! a copy of it. So no rank is ever empty, and the last levels need no messages at all.

mod messages;

use std::ops::Range;

use crate::Axis;
use crate::team::Team;

/// Which slices a rank owns, and which it stores.
#[derive(Clone, Copy)]
pub struct Slab {
    /// `None` if the rank has all slices.
    team: Option<&'static dyn Team>,
    cells: usize,
    slices: usize,
    wraps: bool,
    halo: usize,
    /// The ranks that share a slab. The last group also takes those that are left over.
    group: usize,
    /// What follows from these for this rank.
    own: [usize; 2],
    before: usize,
    stored: usize,
    shift: usize,
}

impl PartialEq for Slab {
    fn eq(&self, other: &Self) -> bool {
        (self.own, self.before, self.stored) == (other.own, other.before, other.stored)
    }
}

impl std::fmt::Debug for Slab {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}", self.own())
    }
}

impl Slab {
    /// The slices that are stored to either side: the reach of WENO, and of interpolation.
    pub const HALO: usize = 3;

    /// The fewest cells of a slab. No halo then reaches beyond the next slab, nor a wall.
    pub const THINNEST: usize = 4;

    pub(crate) fn new(axis: &Axis, team: Option<&'static dyn Team>) -> Self {
        let (cells, slices, wraps) = (axis.cells(), axis.points(), axis.walls().is_none());
        let (own, halo) = ([0; 2], Self::HALO);
        Self { team, cells, slices, wraps, halo, group: 1, own, before: 0, stored: 0, shift: 0 }
            .resized(cells, slices)
    }

    /// The slab of a coarser stack.
    #[must_use]
    pub fn resized(self, cells: usize, slices: usize) -> Self {
        let group =
            self.group.max((Self::THINNEST * self.ranks()).div_ceil(cells).next_power_of_two());
        let team = self.team.filter(|_| 2 * group <= self.ranks());
        Self { team, cells, slices, group, ..self }.arranged()
    }

    /// The same with a halo around the ends of the stack, as if it were periodic.
    #[must_use]
    pub fn wrapped(self) -> Self {
        Self { wraps: true, ..self }.arranged()
    }

    /// The same with another halo, which only [`Self::redistribute`] fills.
    #[must_use]
    pub fn widened(self, halo: usize) -> Self {
        Self { halo, ..self }.arranged()
    }

    /// All slices.
    #[must_use]
    pub fn whole(self) -> Self {
        Self { team: None, ..self }.arranged()
    }

    /// The part of this stack that lies beside the rank's slab of a finer one.
    fn beside(self, finer: &Self) -> Self {
        Self { team: finer.team, group: finer.group, halo: 0, ..self }.arranged()
    }

    fn arranged(self) -> Self {
        let (own, window) = (self.own_of(self.rank()), self.window_of(self.rank()));
        Self {
            own: [own.start, own.end],
            before: own.start.wrapping_add_signed(-window.start),
            stored: window.len(),
            shift: (-window.start).rem_euclid(self.slices as isize) as usize,
            ..self
        }
    }

    fn rank(&self) -> usize {
        self.team.map_or(0, Team::rank)
    }

    fn ranks(&self) -> usize {
        self.team.map_or(1, Team::size)
    }

    /// Whether other ranks hold some of the slices.
    #[inline]
    pub fn is_split(&self) -> bool {
        self.team.is_some()
    }

    /// The ranks that share the slab of this one.
    fn members(&self, rank: usize) -> Range<usize> {
        let first = self.group * (rank / self.group).min((self.ranks() / self.group).max(1) - 1);
        first..if first + 2 * self.group > self.ranks() { self.ranks() } else { first + self.group }
    }

    /// The slices that a rank owns.
    pub fn own_of(&self, rank: usize) -> Range<usize> {
        let start = |rank: usize| match rank == self.ranks() {
            true => self.slices,
            false => (rank as u64 * self.cells as u64).div_ceil(self.ranks() as u64) as usize,
        };
        let members = self.members(rank);
        start(members.start)..start(members.end)
    }

    /// The slices that a rank stores, counted on beyond a periodic end.
    pub fn window_of(&self, rank: usize) -> Range<isize> {
        let (own, halo) = (self.own_of(rank), if self.is_split() { self.halo as isize } else { 0 });
        let (start, end) = (own.start as isize - halo, own.end as isize + halo);
        if self.wraps { start..end } else { start.max(0)..end.min(self.slices as isize) }
    }

    /// The ranks that own a slice.
    fn owners(&self, slice: usize) -> Range<usize> {
        let rank = slice as u64 * self.ranks() as u64 / self.cells as u64;
        self.members((rank as usize).min(self.ranks() - 1))
    }

    /// The slices that this rank owns.
    #[inline]
    pub fn own(&self) -> Range<usize> {
        self.own[0]..self.own[1]
    }

    /// How many slices it stores.
    #[inline]
    pub fn stored(&self) -> usize {
        self.stored
    }

    /// Where a slice is stored. One that is not lies beyond the end.
    #[inline]
    pub fn slot(&self, slice: usize) -> usize {
        let slot = slice + self.shift;
        if slot >= self.slices && self.shift > 0 { slot - self.slices } else { slot }
    }

    /// The slice that is stored at a slot.
    #[inline]
    pub fn slice(&self, slot: usize) -> usize {
        if self.is_split() { (slot + self.slices - self.shift) % self.slices } else { slot }
    }

    /// Of `len` stored values, those within `depth` slices of the own ones.
    #[inline]
    pub fn within(&self, depth: usize, len: usize) -> Range<usize> {
        if !self.is_split() {
            return 0..len;
        }
        let (slice_len, end) = (len / self.stored, self.before + self.own().len());
        slice_len * self.before.saturating_sub(depth)..slice_len * (end + depth).min(self.stored)
    }
}
