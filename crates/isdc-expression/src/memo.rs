//! The latest values of costly functions. The terms of an equation often share an exponential or a
//! power, and a Jacobian by differences leaves most arguments as they were.

/// Enough for the terms of a few fields.
const ENTRIES: usize = 16;

/// A function, and the bits of its parameter.
type Key = (u8, u64);

#[derive(Default)]
pub(crate) struct Memo {
    /// The function and the length of each entry.
    keys: [(Key, usize); ENTRIES],
    /// The arguments, and then the values, of one entry after another.
    rows: Vec<f64>,
    oldest: usize,
}

impl Memo {
    /// The values for these arguments, and whether they are known. If not, the caller writes them.
    #[inline(always)]
    pub(crate) fn entry(&mut self, function: Key, arguments: &[f64]) -> (&mut [f64], bool) {
        let len = arguments.len();
        if self.rows.len() < ENTRIES * 2 * len {
            *self = Self { rows: vec![0.0; ENTRIES * 2 * len], ..Self::default() };
        }
        let (key, stride) = ((function, len), self.rows.len() / ENTRIES);
        let bits = bytemuck::cast_slice::<f64, u64>;
        let is_known = |&n: &usize| {
            self.keys[n] == key && bits(&self.rows[n * stride..][..len]) == bits(arguments)
        };
        let known = (0..ENTRIES).rev().map(|age| (self.oldest + age) % ENTRIES).find(is_known);
        let n = known.unwrap_or(self.oldest);
        let (own, values) = self.rows[n * stride..][..2 * len].split_at_mut(len);
        if known.is_none() {
            (self.keys[n], self.oldest) = (key, (n + 1) % ENTRIES);
            own.copy_from_slice(arguments);
        }
        (values, known.is_some())
    }
}
