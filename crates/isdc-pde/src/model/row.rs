//! The arguments of a term.

use std::sync::atomic::{AtomicBool, Ordering};

use isdc_grid::{Field, Grid};

/// Consecutive points along x, at one time. On a wall across x it is a single point.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) time: f64,
    pub(crate) x: &'a [f64],
    pub(crate) across: [f64; 2],
    pub(crate) fields: &'a [Field],
    /// Those along x, y and z of each field, or nothing where no term reads one.
    pub(crate) derivatives: &'a [Vec<f64>],
    /// Where the row starts in a field.
    pub(crate) offset: usize,
    /// Other values for all fields, and how far apart those of two fields start.
    pub(crate) lines: Option<(&'a [f64], usize)>,
    /// Other values for one field.
    pub(crate) replaced: Option<(usize, &'a [f64])>,
    /// Other values for one field's derivative along x.
    pub(crate) gradient: Option<(usize, &'a [f64])>,
    /// Those of the term's switches, and how far apart the lines of two start.
    pub(crate) positions: Option<(&'a [f64], usize)>,
    pub(crate) absent: &'a Absent,
}

/// Stands in for what a term reads but has not been given.
#[derive(Debug)]
pub(crate) struct Absent {
    values: Vec<f64>,
    was_read: AtomicBool,
}

impl Absent {
    pub(crate) fn new(len: usize) -> Self {
        Self { values: vec![f64::NAN; len], was_read: AtomicBool::new(false) }
    }

    pub(crate) fn was_read(&self) -> bool {
        self.was_read.load(Ordering::Relaxed)
    }

    #[cold]
    fn read(&self) -> &[f64] {
        self.was_read.store(true, Ordering::Relaxed);
        &self.values
    }
}

impl<'a> Row<'a> {
    /// The grid that the row belongs to, which may be a coarse version of the system's.
    pub fn grid(&self) -> &'a Grid {
        self.grid
    }

    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The x of each point.
    pub fn x(&self) -> &'a [f64] {
        self.x
    }

    /// The y of the row, or 0 in one dimension.
    pub fn y(&self) -> f64 {
        self.across[0]
    }

    /// The z of the row, or 0 in one and two dimensions.
    pub fn z(&self) -> f64 {
        self.across[1]
    }

    /// The values of a field at the points. One that the term has not been given is NaN, and the
    /// run ends with [`Error::Undeclared`](crate::Error::Undeclared).
    #[inline]
    pub fn field(&self, index: usize) -> &'a [f64] {
        let values = match (self.replaced, self.lines) {
            (Some((replaced, values)), _) if replaced == index => values,
            _ if index >= self.fields.len() => self.absent.read(),
            (_, Some((lines, stride))) => &lines[index * stride..],
            _ => &self.fields[index].values()[self.offset..],
        };
        &values[..self.x.len()]
    }

    /// The derivative of a field along an axis, of order four, for a term that says it
    /// [reads it](crate::Term::reads_derivative).
    pub fn derivative(&self, field: usize, axis: usize) -> &'a [f64] {
        if let Some((_, values)) = self.gradient.filter(|other| (other.0, 0) == (field, axis)) {
            return values;
        }
        let known =
            self.derivatives.get(3 * field + axis).filter(|all| axis < 3 && !all.is_empty());
        &known.map_or_else(|| self.absent.read(), |all| &all[self.offset..])[..self.x.len()]
    }

    /// The position of one of the term's [switches](crate::Term::switches), 0 or 1, if they are set.
    #[doc(hidden)]
    pub fn position(&self, switch: usize) -> Option<&'a [f64]> {
        self.positions.map(|(lines, stride)| &lines[switch * stride..][..self.x.len()])
    }

    pub(crate) fn with_positions(self, lines: &'a [f64]) -> Self {
        Self { positions: Some((lines, self.x.len())), ..self }
    }

    pub(crate) fn replacing(self, index: usize, values: &'a [f64]) -> Self {
        Self { replaced: Some((index, values)), ..self }
    }

    pub(crate) fn with_gradient(self, field: usize, values: &'a [f64]) -> Self {
        Self { gradient: Some((field, values)), ..self }
    }

    /// `lines` has a row of values for each field.
    pub(crate) fn with_lines(self, lines: &'a [f64]) -> Self {
        Self { lines: Some((lines, self.x.len())), replaced: None, ..self }
    }

    /// The same places, with the fields and their derivatives from another part of the grid.
    pub(crate) fn with_fields_at(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    pub(crate) fn without_fields(self) -> Self {
        Self { fields: &[], derivatives: &[], ..self }
    }

    /// The point `i` alone.
    pub(crate) fn point(self, i: usize) -> Self {
        Self {
            x: &self.x[i..=i],
            offset: self.offset + i,
            lines: self.lines.map(|(lines, stride)| (&lines[i..], stride)),
            positions: self.positions.map(|(lines, stride)| (&lines[i..], stride)),
            replaced: self.replaced.map(|(index, values)| (index, &values[i..])),
            ..self
        }
    }

    /// A single point at another place, with the same values.
    pub(crate) fn moved_to(self, position: &'a [f64; 3]) -> Self {
        Self { x: &position[..1], across: [position[1], position[2]], ..self }
    }
}
