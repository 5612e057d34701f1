use std::sync::Arc;

use isdc_grid::vectorized;

use super::Row;

/// A function of time, place and the fields, evaluated a row at a time and from several threads.
///
/// Rows may also lie between the points of the grid.
///
/// A number is a term; [`function`], [`of_place`] and [`of_fields`] make one from a closure.
pub trait Term: Send + Sync + 'static {
    /// Writes the value at each point of the row.
    fn evaluate(&self, row: &Row, out: &mut [f64]);

    /// How many fields, from the first, the term may read. A system checks it.
    fn fields_needed(&self) -> usize {
        0
    }

    /// Whether the value may depend on a field. Saying no where that is so saves work.
    fn reads_field(&self, field: usize) -> bool {
        self.constant().is_none() && (field < self.fields_needed() || self.fields_needed() == 0)
    }

    /// Whether the value may depend on the time. Saying no where that is so saves work.
    fn depends_on_time(&self) -> bool {
        self.constant().is_none()
    }

    /// Whether the value depends on the coordinate along an axis, if that is known.
    fn depends_on_axis(&self, _axis: usize) -> Option<bool> {
        self.constant().map(|_| false)
    }

    /// Whether the term reads [`Row::derivative`] of a field along an axis, as a source or a flux may.
    fn reads_derivative(&self, _field: usize, _axis: usize) -> bool {
        false
    }

    /// Writes the derivative with respect to a field and returns `true`. By default it returns
    /// `false`, and differences are used.
    fn slope(&self, _field: usize, _row: &Row, _out: &mut [f64]) -> bool {
        false
    }

    /// The largest parts of the term that depend on the place alone, if they are known. Jumps in
    /// space are then looked for in these, and otherwise in the term at a few times of the run.
    #[doc(hidden)]
    fn parts_of_place(&self) -> Option<Vec<Box<dyn Term>>> {
        None
    }

    /// Its edges in space that stay in place, if they are known.
    #[doc(hidden)]
    fn edges(&self) -> Option<Vec<Box<dyn Edges>>> {
        self.constant().map(|_| Vec::new())
    }

    /// The switches at which it jumps as the fields change, in the order of their fields. Where a row
    /// has [positions](Row::position) for them, it takes those.
    #[doc(hidden)]
    fn switches(&self) -> &[Switch] {
        &[]
    }

    /// The value, if it is the same always and everywhere.
    fn constant(&self) -> Option<f64> {
        None
    }
}

/// A choice in a term, by the sign of an argument that rises or falls with a field.
#[doc(hidden)]
pub struct Switch {
    pub argument: Box<dyn Term>,
    /// The position where that is zero. It is 1 where that is positive, and 0 where negative.
    pub at_zero: f64,
    pub field: usize,
    /// That of the argument for the field.
    pub slope: f64,
    /// Its least width is a share of the field's range, which counts as between these two.
    pub span: [f64; 2],
    /// Whether both sides may lead to it, so that the field rests there.
    pub attracts: bool,
}

/// The switches of a term that depend on the place alone.
#[doc(hidden)]
pub trait Edges {
    /// Visits those that may have an edge within a box, each with its number, the axes that it depends
    /// on, and how far its argument varies there.
    fn visit_within(
        &mut self,
        extent: &[[f64; 2]; 3],
        visit: &mut dyn FnMut(usize, [bool; 3], f64),
    );

    /// What is the same for places on the same side of all edges. Adds the values of the term's parts
    /// that depend on the place alone.
    fn region(&mut self, place: [f64; 3], parts: &mut Vec<f64>) -> u64;
}

impl Term for f64 {
    fn evaluate(&self, _: &Row, out: &mut [f64]) {
        out.fill(*self);
    }

    fn constant(&self) -> Option<f64> {
        Some(*self)
    }
}

/// The term `value(t, [x, y, z])`.
pub fn function(value: impl Fn(f64, [f64; 3]) -> f64 + Send + Sync + 'static) -> impl Term {
    of_fields(move |time, position, []| value(time, position))
}

/// The term `value([x, y, z])`. As a coefficient it is evaluated only once.
pub fn of_place(value: impl Fn([f64; 3]) -> f64 + Send + Sync + 'static) -> impl Term {
    Pointwise::<_, 0, false>(move |_, position, []: [f64; 0]| value(position))
}

/// The term `value(t, [x, y, z], [u, v, …])` of the first `N` fields.
pub fn of_fields<const N: usize>(
    value: impl Fn(f64, [f64; 3], [f64; N]) -> f64 + Send + Sync + 'static,
) -> impl Term {
    Pointwise::<_, N, true>(value)
}

struct Pointwise<F, const N: usize, const TIMED: bool>(F);

impl<F, const N: usize, const TIMED: bool> Term for Pointwise<F, N, TIMED>
where
    F: Fn(f64, [f64; 3], [f64; N]) -> f64 + Send + Sync + 'static,
{
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        let (time, y, z) = (row.time(), row.y(), row.z());
        let fields: [&[f64]; N] = std::array::from_fn(|index| row.field(index));
        vectorized(
            #[inline(always)]
            move |_| {
                let (x, mut fields) = (&row.x()[..out.len()], fields);
                fields.iter_mut().for_each(|field| *field = &field[..out.len()]);
                for i in 0..out.len() {
                    out[i] =
                        self.0(time, [x[i], y, z], std::array::from_fn(|index| fields[index][i]));
                }
            },
        );
    }

    fn fields_needed(&self) -> usize {
        N
    }

    fn reads_field(&self, field: usize) -> bool {
        field < N
    }

    fn depends_on_time(&self) -> bool {
        TIMED
    }
}

/// A multiple of a term.
pub(crate) struct Scaled(pub(crate) f64, pub(crate) Arc<dyn Term>);

impl Term for Scaled {
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        self.1.evaluate(row, out);
        out.iter_mut().for_each(|value| *value *= self.0);
    }

    fn slope(&self, field: usize, row: &Row, out: &mut [f64]) -> bool {
        let is_known = self.1.slope(field, row, out);
        out.iter_mut().for_each(|value| *value *= self.0);
        is_known
    }

    fn fields_needed(&self) -> usize {
        self.1.fields_needed()
    }

    fn reads_field(&self, field: usize) -> bool {
        self.1.reads_field(field)
    }

    fn depends_on_time(&self) -> bool {
        self.1.depends_on_time()
    }

    fn depends_on_axis(&self, axis: usize) -> Option<bool> {
        self.1.depends_on_axis(axis)
    }

    fn reads_derivative(&self, field: usize, axis: usize) -> bool {
        self.1.reads_derivative(field, axis)
    }

    fn parts_of_place(&self) -> Option<Vec<Box<dyn Term>>> {
        self.1.parts_of_place()
    }

    fn edges(&self) -> Option<Vec<Box<dyn Edges>>> {
        self.1.edges()
    }

    fn switches(&self) -> &[Switch] {
        self.1.switches()
    }

    fn constant(&self) -> Option<f64> {
        self.1.constant().map(|value| self.0 * value)
    }
}
