//! One axis of the flux form: its metric, and its stencils as weights.
//!
//! Face `f` lies between the points `f` and `f + 1`. With `Δu` the difference across a face, the
//! operator is `Δ S (area · D · S Δu) / (volume · h²)`. The sharpening `S = 1 − δ φ δ / 24` raises
//! each difference to order four where the smoothness `φ` of the points is 1, and leaves the
//! two-point scheme where it is 0. Away from walls the operator is symmetric for any `φ`.

use isdc_grid::Axis;

/// How the stencils end at a wall.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Closure {
    /// One-sided, conserving the sum by Gregory's rule as the flux divergence does.
    OneSided,
    /// By a half cell: of order two, or of order four where the solution is even about the wall.
    Mirror,
    /// The radius 0.
    Centre,
}

/// Gregory's weights, and the divergence on the wall from the four nearest faces.
const GREGORY: [f64; 4] = [25.0 / 72.0, 90.0 / 72.0, 63.0 / 72.0, 74.0 / 72.0];
const ON_WALL: [f64; 4] = [90.0 / 25.0, -27.0 / 25.0, 11.0 / 25.0, -2.0 / 25.0];

/// The faces, and the points, that the divergence reads from a wall on.
const CLOSURE_POINTS: usize = 5;

/// How second differences are continued to a wall. With the first for both, the operator has complex
/// eigenvalues, on which skew systems would grow.
const GRADIENT_CONTINUED: &[f64] = &[3.0, -3.0, 1.0];
const FLUX_CONTINUED: &[f64] = &[2.0, -1.0];

/// By the Euler–Maclaurin formula, `∫ r f dr / h² = f₀/12 + Σ i fᵢ − (f₀ − 2f₁ + f₂)/240 + O(h⁴)`
/// from the axis of a cylinder on.
const AXIS_VOLUME: f64 = 1.0 / 12.0;
const AXIS_SHIFTS: [f64; 3] = [-1.0 / 240.0, 2.0 / 240.0, -1.0 / 240.0];
/// The shares by which the first two fluxes grow, so that a uniform divergence fills those volumes.
const AXIS_FLUXES: [f64; 2] = [-1.0 / 20.0, 1.0 / 260.0];

/// The areas, volumes and closures along one axis.
#[derive(Clone, Debug)]
pub struct Metric {
    /// The axis.
    pub axis: Axis,
    /// Without meaning on a periodic axis.
    pub ends: [Closure; 2],
    /// The power of the radius that an area follows.
    pub power: i32,
    /// Whether the stencil has two points everywhere.
    pub is_second_order: bool,
    /// Over that of the outer wall.
    pub point_areas: Vec<f64>,
    /// Likewise. The face after the last wall has none.
    pub face_areas: Vec<f64>,
    /// The weights, in cells, under which the operator conserves.
    pub volumes: Vec<f64>,
    /// The same, but positive at the centre of a sphere too: what each equation is multiplied by.
    pub scales: Vec<f64>,
    /// What turns the plane divergence of area times flux into the rate.
    pub factors: Vec<f64>,
    /// For the points in the margins, the first face and the weights of the divergence where `φ` is 1.
    beside_walls: Vec<(usize, Vec<f64>)>,
}

impl Metric {
    /// `mirrors` tells about which walls the solution is even.
    pub fn new(axis: &Axis, power: i32, is_second_order: bool, mirrors: [bool; 2]) -> Self {
        let ([lower, upper], h, cells) = (axis.bounds(), axis.spacing(), axis.cells());
        let mut ends = mirrors.map(|is_even| match is_second_order || (is_even && power == 0) {
            true => Closure::Mirror,
            false => Closure::OneSided,
        });
        if power > 0 && lower == 0.0 {
            ends[0] = Closure::Centre;
        }
        let area = |r: f64| if power == 0 { 1.0 } else { (r / upper).powi(power) };
        let radii = || (0..axis.points()).map(|i| axis.coordinate(i));
        let mut face_areas: Vec<f64> = radii().map(|r| area(r + 0.5 * h)).collect();
        let mut weights = vec![1.0; axis.points()];
        for (end, wall) in ends.into_iter().zip([0, cells]).filter(|_| axis.walls().is_some()) {
            face_areas[cells] = 0.0;
            let own: &[f64] = if end == Closure::OneSided { &GREGORY } else { &[0.5] };
            own.iter()
                .enumerate()
                .for_each(|(n, weight)| weights[wall.abs_diff(n)] += weight - 1.0);
        }
        let mean_area = |r: f64| match (is_second_order, power) {
            (true, 1..) => {
                let [a, b] = [(r - 0.5 * h).max(lower), (r + 0.5 * h).min(upper)];
                (area(a) + 4.0 * area(0.5 * (a + b)) + area(b)) / 6.0
            }
            (false, 1) if r == 0.0 => area(2.0 * AXIS_VOLUME * h),
            _ => area(r),
        };
        let mut volumes: Vec<f64> =
            radii().zip(weights).map(|(r, weight)| weight * mean_area(r)).collect();
        if ends[0] == Closure::Centre && power == 1 && !is_second_order {
            volumes
                .iter_mut()
                .zip(AXIS_SHIFTS)
                .for_each(|(volume, shift)| *volume += shift * area(h));
        }
        let mut metric = Self {
            beside_walls: Vec::new(),
            scales: volumes
                .iter()
                .map(|&volume| if volume > 0.0 { volume } else { face_areas[0] })
                .collect(),
            axis: *axis,
            ends,
            power,
            is_second_order,
            point_areas: radii().map(area).collect(),
            face_areas,
            volumes,
            factors: radii().map(mean_area).map(|a| if a > 0.0 { 1.0 / a } else { 0.0 }).collect(),
        };
        if axis.walls().is_some() && cells >= 2 * CLOSURE_POINTS && !is_second_order {
            let [lower, upper] = metric.margins();
            let points = (0..lower).chain(axis.points() - upper..axis.points());
            metric.beside_walls = points.map(|point| metric.gather_divergence(point)).collect();
        }
        metric
    }

    fn gather_divergence(&self, point: usize) -> (usize, Vec<f64>) {
        let first = if point < CLOSURE_POINTS { 0 } else { self.axis.cells() - CLOSURE_POINTS };
        let mut weights = vec![0.0; CLOSURE_POINTS];
        self.diverge(point, |_| 1.0, |face, weight| weights[face as usize - first] += weight);
        (first, weights)
    }

    /// [`Self::diverge`] at a point in a margin, from its first face on, if all is smooth there.
    #[inline]
    pub(super) fn smooth_divergence(
        &self,
        point: usize,
        smooth: impl Fn(usize) -> f64,
    ) -> Option<(usize, &[f64])> {
        let from_end = self.axis.points() - point;
        let n = if point < CLOSURE_POINTS {
            point
        } else {
            self.beside_walls.len().wrapping_sub(from_end)
        };
        let (first, weights) = self.beside_walls.get(n)?;
        let mut read = (0..CLOSURE_POINTS).map(|n| first + n + usize::from(*first > 0));
        read.all(|point| smooth(point) == 1.0).then_some((*first, weights))
    }

    /// Whether the first point is the centre of a sphere, which has no volume and only follows.
    fn has_empty_centre(&self) -> bool {
        self.ends[0] == Closure::Centre && self.power == 2 && !self.is_second_order
    }

    fn has_shifted_axis(&self) -> bool {
        self.ends[0] == Closure::Centre && self.power == 1 && !self.is_second_order
    }

    /// The points at either end whose divergence is not the inner one.
    pub(super) fn margins(&self) -> [usize; 2] {
        [if self.has_shifted_axis() { AXIS_SHIFTS.len() } else { 2 }, 2]
    }

    /// The weights of the plain differences of fluxes at the first four points in the rate at the
    /// radius 0, which then is of order four and conserves.
    pub fn centre_weights(&self) -> Option<[f64; 4]> {
        let [own, first, second] = AXIS_SHIFTS;
        (self.ends[0] == Closure::Centre && !self.is_second_order).then_some(match self.power {
            1 => [AXIS_VOLUME, -first, -second, 0.0].map(|weight| weight / (AXIS_VOLUME + own)),
            _ => [0.0, 1.5, -0.6, 0.1],
        })
    }

    /// The end whose wall a point is on.
    fn end_at(&self, point: usize) -> Option<Closure> {
        let side = [0, self.axis.cells()].into_iter().position(|wall| wall == point);
        side.filter(|_| self.axis.walls().is_some()).map(|side| self.ends[side])
    }

    /// Visits the faces and weights of `S` at a face. Beyond a periodic end, faces count on.
    #[inline]
    pub fn sharpen(
        &self,
        face: usize,
        is_flux: bool,
        smooth: impl Fn(usize) -> f64,
        mut visit: impl FnMut(isize, f64),
    ) {
        if is_flux && face == 0 && self.has_empty_centre() {
            return;
        }
        visit(face as isize, 1.0);
        for (point, sign) in [(face, 1.0), (face + 1, -1.0)] {
            let factor = sign / 24.0 * smooth(if point < self.axis.points() { point } else { 0 });
            let mut difference = |point: usize, factor: f64| {
                visit(point as isize, factor);
                visit(point as isize - 1, -factor);
            };
            match self.end_at(point) {
                None => difference(point, factor),
                Some(Closure::OneSided) => {
                    let continued = if is_flux { FLUX_CONTINUED } else { GRADIENT_CONTINUED };
                    for (depth, weight) in (1..).zip(continued) {
                        difference(point.abs_diff(depth), factor * weight);
                    }
                }
                // The area times the flux is even about the axis of a cylinder.
                Some(Closure::Centre) if is_flux => {}
                Some(_) => visit(face as isize, 2.0 * sign * factor),
            }
        }
    }

    /// Visits the faces and weights that turn area times flux into `h` times the rate at a point.
    #[inline]
    pub fn diverge(
        &self,
        point: usize,
        smooth: impl Fn(usize) -> f64 + Copy,
        mut visit: impl FnMut(isize, f64),
    ) {
        let (cells, mut factor) = (self.axis.cells(), self.factors[point]);
        if point == 0 && self.has_empty_centre() {
            // Three times the slope of the flux, which is odd.
            visit(0, (6.0 + 0.75 * smooth(0)) / self.face_areas[0]);
            return visit(1, -0.25 * smooth(0) / self.face_areas[1]);
        }
        if point < AXIS_SHIFTS.len() && self.has_shifted_axis() {
            factor *= 1.0 - AXIS_SHIFTS[point] * self.point_areas[1] / self.volumes[point];
            for (face, sign) in [(point, 1.0), (point.wrapping_sub(1), -1.0)] {
                let Some(share) =
                    AXIS_FLUXES.get(face).map(|share| sign * share / self.volumes[point])
                else {
                    continue;
                };
                self.sharpen(face, true, smooth, |face, tap| visit(face, share * tap));
            }
        }
        let mut sharpened = |face: usize, shift: isize, weight: f64| {
            self.sharpen(face, true, smooth, |face, tap| {
                visit(face + shift, factor * weight * tap)
            });
        };
        let Some(end) = self.end_at(point) else {
            sharpened(point, 0, 1.0);
            return match point {
                0 => sharpened(cells - 1, -(cells as isize), -1.0),
                _ => sharpened(point - 1, 0, -1.0),
            };
        };
        let weights: &[f64] = if end == Closure::OneSided { &ON_WALL } else { &[2.0] };
        for (depth, &weight) in weights.iter().enumerate() {
            match point {
                0 => sharpened(depth, 0, weight),
                _ => sharpened(cells - 1 - depth, 0, -weight),
            }
        }
    }

    /// The rate on a wall for a unit of flux into the box.
    pub fn wall_gain(&self, is_upper: bool) -> f64 {
        let point = if is_upper { self.axis.cells() } else { 0 };
        self.point_areas[point] / (self.scales[point] * self.axis.spacing())
    }
}
