use isdc_grid::{Field, Grid, vectorized};

/// A function of time, place and the fields, evaluated a row at a time and from several threads.
///
/// A number is a term; [`function`] and [`of_fields`] make one from a closure.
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

    /// Writes the derivative with respect to a field and returns `true`. By default it returns
    /// `false`, and differences are used.
    fn slope(&self, _field: usize, _row: &Row, _out: &mut [f64]) -> bool {
        false
    }

    /// The value, if it is the same always and everywhere.
    fn constant(&self) -> Option<f64> {
        None
    }
}

/// Consecutive points along x, at one time. On a wall across x it is a single point.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    time: f64,
    x: &'a [f64],
    across: [f64; 2],
    fields: &'a [Field],
    /// Where the row starts in a field.
    offset: usize,
    /// Other values for one field.
    replaced: Option<(usize, &'a [f64])>,
}

impl<'a> Row<'a> {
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

    /// The values of a field at the points.
    ///
    /// # Panics
    /// If there is no such field. Initial values and boundary data see none.
    pub fn field(&self, index: usize) -> &'a [f64] {
        match self.replaced {
            Some((replaced, values)) if replaced == index => values,
            _ => &self.fields[index].values()[self.offset..][..self.x.len()],
        }
    }

    pub(crate) fn replacing(self, index: usize, values: &'a [f64]) -> Self {
        Self { replaced: Some((index, values)), ..self }
    }

    /// The point `i` alone.
    pub(crate) fn point(self, i: usize) -> Self {
        Self { x: &self.x[i..=i], offset: self.offset + i, ..self }
    }
}

/// The points of a grid, for making rows.
#[derive(Clone, Debug)]
pub(crate) struct Points {
    pub(crate) grid: Grid,
    x: Vec<f64>,
}

impl Points {
    pub(crate) fn new(grid: &Grid) -> Self {
        let x = &grid.xyz()[0];
        Self { grid: *grid, x: (0..x.points()).map(|i| x.coordinate(i)).collect() }
    }

    pub(crate) fn row<'a>(&'a self, time: f64, [j, k]: [usize; 2], fields: &'a [Field]) -> Row<'a> {
        let [_, y, z] = self.grid.xyz();
        let (across, offset) = ([y.coordinate(j), z.coordinate(k)], self.grid.index([0, j, k]));
        Row { time, x: &self.x, across, fields, offset, replaced: None }
    }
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

/// The term `value(t, [x, y, z], [u, v, …])` of the first `N` fields.
pub fn of_fields<const N: usize>(
    value: impl Fn(f64, [f64; 3], [f64; N]) -> f64 + Send + Sync + 'static,
) -> impl Term {
    Pointwise::<_, N>(value)
}

struct Pointwise<F, const N: usize>(F);

impl<F, const N: usize> Term for Pointwise<F, N>
where
    F: Fn(f64, [f64; 3], [f64; N]) -> f64 + Send + Sync + 'static,
{
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        let (time, y, z) = (row.time(), row.y(), row.z());
        let fields: [&[f64]; N] = std::array::from_fn(|index| row.field(index));
        vectorized(
            #[inline(always)]
            move |_| {
                let (x, mut fields) = (&row.x[..out.len()], fields);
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
}
