//! Halving a span of time, down to adjacent floats.

/// Near zero floats crowd, so beyond this depth their count is halved, and not their distance.
const DEPTH_BY_DISTANCE: u32 = 60;
/// Finding the narrowest pulse takes fewer halvings than this.
const FREE_HALVINGS: u32 = 256;
const HALVINGS_A_LEVEL: u32 = 32;
/// A span is always searched down to this many halvings.
const LEAST_DEPTH: u32 = 6;

/// A part of a span, from `start` to `end` in the direction of the run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub(super) start: f64,
    pub(super) end: f64,
    depth: u32,
}

impl Piece {
    pub(super) fn whole(start: f64, end: f64) -> Self {
        Self { start, end, depth: 0 }
    }

    /// `None` if no float lies inside.
    pub(super) fn halves(self) -> Option<[Self; 2]> {
        let Self { start, end, depth } = self;
        let middle = if depth < DEPTH_BY_DISTANCE {
            start.midpoint(end)
        } else {
            from_rank(rank(start).midpoint(rank(end)))
        };
        let depth = depth + 1;
        (middle != start && middle != end)
            .then_some([Self { start, end: middle, depth }, Self { start: middle, end, depth }])
    }
}

/// The float that is `count` floats from `time` towards `goal`, or `goal` if that is nearer.
pub(super) fn towards(time: f64, goal: f64, count: i64) -> f64 {
    from_rank(rank(time) + rank(goal).saturating_sub(rank(time)).clamp(-count, count))
}

/// Numbers the floats in their order.
fn rank(value: f64) -> i64 {
    let magnitude = value.abs().to_bits() as i64;
    if value < 0.0 { -magnitude } else { magnitude }
}

fn from_rank(rank: i64) -> f64 {
    f64::from_bits(rank.unsigned_abs()).copysign(rank as f64)
}

/// Bounds that never get tight, as on `sin(t)^2 + cos(t)^2`, must not make a search endless. The
/// more halvings find nothing, the larger the pieces that are judged by their ends alone.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Patience {
    halvings: u32,
    deepest: Option<u32>,
}

impl Patience {
    /// Whether a piece is worth halving on its bounds alone.
    pub(super) fn allows(&mut self, piece: Piece) -> bool {
        if self.deepest.is_some_and(|deepest| piece.depth >= deepest) {
            return false;
        }
        self.halvings += 1;
        if self.halvings > FREE_HALVINGS && self.halvings.is_multiple_of(HALVINGS_A_LEVEL) {
            self.deepest = Some(piece.depth.max(LEAST_DEPTH));
        }
        true
    }
}
