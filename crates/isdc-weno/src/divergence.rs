use std::ops::Range;

use isdc_grid::lines::{pointwise, with_lines};
use isdc_grid::{Axis, Field, Grid, for_each_band, vectorized};

use crate::reconstruction::{Blend, write_limited_faces};
use crate::{End, Error, Radial, Splitting, Weights, wall};

/// A face reads three points on either side.
const HALO: usize = 3;
/// The faces beside an inlet that lean to the ideal weights.
const INLET_FACES: usize = 8;

/// Each band computes the flux in its halo again; bands of this many slices make that cheap.
const BAND_SLICES: usize = 24;

/// Writes `−div F` at all points, boundary points included.
///
/// `flux(axis, [j, k], out)` writes one component of `F` on a row. It is split as
/// `(F ± speed · u) / 2` (Lax–Friedrichs), so each of `speeds` should bound `|∂F/∂u|` along its
/// axis. The grid is that of `u`; next to its walls the split flux is extrapolated, and the error
/// is of third order on the wall and of fourth order beside it.
///
/// # Errors
/// If an axis has fewer than four cells, the shapes differ, or there is not one finite speed of at
/// least zero for each axis.
pub fn negative_divergence(
    weights: Weights,
    u: &Field,
    speeds: &[f64],
    flux: impl Fn(usize, [usize; 2], &mut [f64]) + Sync,
    out: &mut Field,
) -> Result<(), Error> {
    if speeds.len() != u.grid().axes().len() {
        return Err(Error::Speeds);
    }
    let splitting = Splitting {
        weights: Some(weights),
        speeds: std::array::from_fn(|axis| speeds.get(axis).copied().unwrap_or(0.0)),
        limiting: [1.0; 3],
        leaning: [0.0; 3],
        scales: [1.0; 3],
        ends: Default::default(),
        radial: None,
    };
    splitting.negative_divergence(u, &flux, out)
}

impl Splitting<'_> {
    /// As [`negative_divergence`].
    ///
    /// # Errors
    /// Likewise.
    pub fn negative_divergence(
        &self,
        u: &Field,
        flux: &FluxRow,
        out: &mut Field,
    ) -> Result<(), Error> {
        let grid = u.grid();
        grid.require_cells(4)?;
        grid.require_shape(&[out])?;
        if !self.speeds.iter().all(|speed| (0.0..f64::INFINITY).contains(speed)) {
            return Err(Error::Speeds);
        }
        let divergence = Divergence { splitting: self, grid, u: u.values(), flux };
        let [row_len, rows, _] = grid.shape();
        let slice_len = if grid.axes().len() == 3 { row_len * rows } else { row_len };
        // The nearest halo is for a weighting of the result.
        grid.slab().write(1, out.values_mut(), &mut |start, out| {
            let band = |first: usize, out: &mut [f64]| {
                divergence.write_band(grid.slab().slot(start + first) * slice_len / row_len, out)
            };
            for_each_band(out, slice_len, BAND_SLICES, band, |(), ()| ());
        });
        Ok(())
    }
}

type FluxRow<'a> = dyn Fn(usize, [usize; 2], &mut [f64]) + Sync + 'a;

struct Divergence<'a> {
    splitting: &'a Splitting<'a>,
    grid: &'a Grid,
    u: &'a [f64],
    flux: &'a FluxRow<'a>,
}

/// The split flux and the faces of a bundle of lines along one axis, interleaved: the entry for
/// position `p` of line `l` is at `p * stride + l`. Positions start `HALO` before `span`, and face
/// `p` lies before point `span.start + p`.
struct Bundle<'a> {
    axis: &'a Axis,
    span: Range<usize>,
    lines: usize,
    stride: usize,
    plus: &'a mut [f64],
    minus: &'a mut [f64],
    faces: &'a mut [f64],
}

impl Divergence<'_> {
    fn write_band(&self, first_row: usize, out: &mut [f64]) {
        let [row_len, rows, _] = self.grid.shape();
        let [first_j, first_k] = self.grid.row_position(first_row);
        let band_rows = out.len() / row_len;
        self.along_x(first_row, out);
        match self.grid.axes().len() {
            1 => {}
            2 => self.across_rows(1, first_j..first_j + band_rows, |j| [j, 0], out, row_len),
            _ => {
                for (k, plane) in (first_k..).zip(out.chunks_exact_mut(row_len * rows)) {
                    self.across_rows(1, 0..rows, |j| [j, k], plane, row_len);
                }
                for j in 0..rows {
                    let span = first_k..first_k + band_rows / rows;
                    self.across_rows(2, span, |k| [j, k], &mut out[j * row_len..], row_len * rows);
                }
            }
        }
    }

    fn along_x(&self, first_row: usize, out: &mut [f64]) {
        let x = &self.grid.xyz()[0];
        let len = x.points();
        Bundle::with_scratch(x, 0..len, 1, 1, |bundle| {
            for (row, out) in (first_row..).zip(out.chunks_exact_mut(len)) {
                let row = self.grid.row_position(row);
                self.split(
                    0,
                    row,
                    &mut bundle.plus[HALO..][..len],
                    &mut bundle.minus[HALO..][..len],
                );
                if x.walls().is_none() {
                    for position in (0..HALO).chain(HALO + len..2 * HALO + len) {
                        let image = HALO + x.image(position as isize - HALO as isize);
                        bundle.plus[position] = bundle.plus[image];
                        bundle.minus[position] = bundle.minus[image];
                    }
                }
                bundle.reconstruct(self.splitting, 0);
                difference::<false>(bundle.faces, &bundle.faces[1..], self.factor(0), out);
                if let Some(radial) = self.splitting.radial {
                    multiply(out, radial.factors);
                    radial.centre.inspect(|weights| {
                        out[0] = weights.iter().zip(&*out).map(|(a, b)| a * b).sum()
                    });
                }
            }
        });
    }

    /// Adds the part along y or z, for the rows `row_at(span)`, which lie `out_stride` apart.
    fn across_rows(
        &self,
        direction: usize,
        span: Range<usize>,
        row_at: impl Fn(usize) -> [usize; 2],
        out: &mut [f64],
        out_stride: usize,
    ) {
        let axis = &self.grid.xyz()[direction];
        let len = self.grid.shape()[0];
        // An odd number of cache lines keeps the rows of a stencil in different cache sets.
        let stride = 8 * (len.div_ceil(8) | 1);
        Bundle::with_scratch(axis, span.clone(), len, stride, |bundle| {
            for position in 0..span.len() + 2 * HALO {
                let index = (span.start + position) as isize - HALO as isize;
                let at = position * stride..position * stride + len;
                let (plus, minus) = (&mut bundle.plus[at.clone()], &mut bundle.minus[at]);
                self.split(direction, row_at(axis.image(index)), plus, minus);
            }
            bundle.reconstruct(self.splitting, direction);
            for position in 0..span.len() {
                let (before, after) = bundle.faces[position * stride..].split_at(stride);
                let out = &mut out[position * out_stride..][..len];
                difference::<true>(before, after, self.factor(direction), out);
            }
        });
    }

    /// What turns a difference of faces into a rate.
    fn factor(&self, direction: usize) -> f64 {
        self.splitting.scales[direction] / self.grid.xyz()[direction].spacing()
    }

    /// Writes `(F ± speed · u) / 2` on a row, over its scale.
    fn split(&self, direction: usize, row: [usize; 2], plus: &mut [f64], minus: &mut [f64]) {
        (self.flux)(direction, row, plus);
        let half = 0.5 / self.splitting.scales[direction];
        let (u, half_speed) = (self.grid.row(self.u, row), half * self.splitting.speeds[direction]);
        vectorized(
            #[inline(always)]
            |simd| {
                for ((plus, minus), &u) in plus.iter_mut().zip(minus).zip(u) {
                    let half_flux = half * *plus;
                    *plus = simd.mul_add(half_speed, u, half_flux);
                    *minus = simd.mul_add(-half_speed, u, half_flux);
                }
            },
        );
    }
}

impl Bundle<'_> {
    fn with_scratch(
        axis: &Axis,
        span: Range<usize>,
        lines: usize,
        stride: usize,
        work: impl FnOnce(&mut Bundle<'_>),
    ) {
        let len = ((span.len() + 2 * HALO) * stride).next_multiple_of(8);
        with_lines(len, |[plus, minus, faces]| {
            work(&mut Bundle { axis, span, lines, stride, plus, minus, faces });
        });
    }

    /// The walls in reach.
    fn walls(&self, [lower, upper]: [End; 2]) -> impl Iterator<Item = Wall> + use<> {
        let (count, is_walled) = (self.span.len(), self.axis.walls().is_some());
        let first = Wall { point: HALO, face: 1, inwards: 1, end: lower };
        let last = Wall { point: HALO + count - 1, face: count - 1, inwards: -1, end: upper };
        let walls = [(self.span.start == 0, first), (self.span.end == self.axis.points(), last)];
        walls
            .into_iter()
            .filter_map(move |(is_there, wall)| (is_there && is_walled).then_some(wall))
    }

    /// Those of the inner faces that lie beside the lower and the upper wall, if it feeds a wave.
    fn inlets(&self, ends: [End; 2], inner: &Range<usize>) -> [Range<usize>; 2] {
        let points = self.axis.points();
        let beside = [1..1 + INLET_FACES, points.saturating_sub(INLET_FACES)..points];
        let within =
            |face: usize| face.saturating_sub(self.span.start).clamp(inner.start, inner.end);
        [0, 1].map(|side| match ends[side] {
            End::Given | End::Closed if self.axis.walls().is_some() => {
                within(beside[side].start)..within(beside[side].end)
            }
            _ => inner.start..inner.start,
        })
    }

    /// Fills the faces from the split flux, whose halo beyond walls need not be set.
    fn reconstruct(&mut self, splitting: &Splitting, direction: usize) {
        let (ends, weights, stride) = (splitting.ends[direction], splitting.weights, self.stride);
        let (radial, mut inner) =
            (splitting.radial.filter(|_| direction == 0), 0..self.span.len() + 1);
        for wall in self.walls(ends) {
            self.continue_beyond(wall, weights.is_some());
            inner = if wall.inwards > 0 { 1..inner.end } else { inner.start..inner.end - 1 };
        }
        let inlets = self.inlets(ends, &inner);
        let blend = weights.map(|weights| Blend {
            weights,
            limiting: splitting.limiting[direction],
            leaning: splitting.leaning[direction],
        });
        // Along x the faces are one run, and otherwise each is.
        let (count, len) = if stride == 1 { (1, inner.len()) } else { (inner.len(), self.lines) };
        for face in inner.take(count) {
            let start = face * stride;
            let plus = [0, 1, 2, 3, 4].map(|n| &self.plus[start + n * stride..]);
            let minus = [5, 4, 3, 2, 1].map(|n| &self.minus[start + n * stride..]);
            let out = &mut self.faces[start..start + len];
            let within = |faces: &Range<usize>| match stride {
                1 => faces.start - face..faces.end - face,
                _ => 0..if faces.contains(&face) { len } else { 0 },
            };
            match (blend, radial) {
                (Some(blend), Some(radial)) => {
                    radial.write_faces(blend, self.axis, [self.plus, self.minus], &inlets, out)
                }
                (Some(blend), None) => {
                    blend.write::<false>(plus, within(&inlets[0]), out);
                    blend.write::<true>(minus, within(&inlets[1]), out);
                }
                (None, _) => {
                    write_limited_faces(plus, minus, out);
                    radial.inspect(|radial| multiply(out, radial.at_faces));
                }
            }
        }
        self.walls(ends).for_each(|wall| self.close(wall, weights.is_some(), radial));
    }

    fn continue_beyond(&mut self, Wall { point, inwards, end, .. }: Wall, is_weno: bool) {
        if end == End::Axis {
            // The flux is odd in the radius, so the two directions change places.
            for n in 1..HALO {
                (self.plus[point - n], self.minus[point - n]) =
                    (-self.minus[point + n], -self.plus[point + n]);
            }
            return;
        }
        for (values, enters) in [(&mut *self.plus, inwards > 0), (&mut *self.minus, inwards < 0)] {
            for line in 0..self.lines {
                let entry =
                    |depth: isize| point.wrapping_add_signed(depth * inwards) * self.stride + line;
                let inside = std::array::from_fn(|n| values[entry(n as isize)]);
                [values[entry(-1)], values[entry(-2)]] = match is_weno {
                    true => wall::extrapolate(inside, enters && end != End::Open),
                    false => [2.0 * inside[0] - inside[1]; 2],
                };
            }
        }
    }

    /// Writes the face beyond a wall.
    fn close(
        &mut self,
        Wall { point, face, inwards, end }: Wall,
        is_weno: bool,
        radial: Option<Radial>,
    ) {
        if end == End::Axis && is_weno && radial.is_some_and(|radial| radial.power == 2) {
            // The centre of a sphere has no share of the volume.
            self.faces[face] = 0.0;
        }
        let area = radial.map_or(1.0, |radial| radial.at_points[point - HALO]);
        for line in 0..self.lines {
            let entry =
                |depth: isize| face.wrapping_add_signed(depth * inwards) * self.stride + line;
            let open =
                self.plus[point * self.stride + line] + self.minus[point * self.stride + line];
            let on_wall = if matches!(end, End::Open | End::Given) { area * open } else { 0.0 };
            let inside = std::array::from_fn(|n| self.faces[entry(n as isize)]);
            self.faces[entry(-1)] = match is_weno && end != End::Axis {
                true => wall::outer_face(on_wall, inside),
                false => 2.0 * on_wall - inside[0],
            };
        }
    }
}

/// The positions in a bundle of a wall's point and of its nearest face, and the way inwards.
#[derive(Clone, Copy)]
struct Wall {
    point: usize,
    face: usize,
    inwards: isize,
    end: End,
}

fn multiply(values: &mut [f64], factors: &[f64]) {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
}

/// Writes or adds `factor · (before − after)`.
fn difference<const ADD: bool>(before: &[f64], after: &[f64], factor: f64, out: &mut [f64]) {
    pointwise(out, [before, after], move |simd, out, [before, after]| match ADD {
        true => simd.mul_add(factor, before - after, out),
        false => factor * (before - after),
    });
}
