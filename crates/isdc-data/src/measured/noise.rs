//! Random numbers as a function of a seed and a point: SipHash-2-4 of the point's indices, keyed
//! by the seed. The values are part of what an expression means, so they must never change.

use std::f64::consts::TAU;

use siphasher::sip::SipHasher24;

/// No normal number from 53 bits is larger.
const WIDEST_NORMAL: f64 = 8.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Noise {
    pub seed: u32,
    pub is_normal: bool,
}

impl Noise {
    pub fn at(self, point: [usize; 3]) -> f64 {
        let bytes = point.map(|index| (index as u64).to_le_bytes());
        let uniform = |stream| {
            let hash =
                SipHasher24::new_with_keys(self.seed.into(), stream).hash(bytes.as_flattened());
            (hash >> 11) as f64 / (1_u64 << 53) as f64
        };
        if !self.is_normal {
            return uniform(0);
        }
        // Box and Muller's, with functions that give the same bits on every system.
        (-2.0 * libm::log(1.0 - uniform(1))).sqrt() * libm::cos(TAU * uniform(2))
    }

    pub(super) fn range(self) -> [f64; 2] {
        if self.is_normal { [-WIDEST_NORMAL, WIDEST_NORMAL] } else { [0.0, 1.0] }
    }
}
