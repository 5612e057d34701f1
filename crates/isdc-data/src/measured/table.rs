use super::{kinks, range_of};

/// Over more rows than this, the bounds of the whole table are tight enough.
const MOST_SCANNED: usize = 256;

/// A function of one argument, linear between its rows and constant beyond them.
#[derive(Debug)]
pub struct Table {
    /// At least two, and strictly ascending.
    arguments: Vec<f64>,
    values: Vec<f64>,
    range: [f64; 2],
    /// The arguments at which a step must end.
    kinks: Vec<f64>,
}

impl Table {
    pub(crate) fn new(arguments: Vec<f64>, values: Vec<f64>) -> Self {
        let mut table = Self { range: range_of(&values), arguments, values, kinks: Vec::new() };
        table.kinks = kinks::find(&table);
        table
    }

    /// The arguments, which ascend, and the values.
    pub fn columns(&self) -> [&[f64]; 2] {
        [&self.arguments, &self.values]
    }

    /// The rows up to an argument.
    fn rows_until(&self, argument: f64) -> usize {
        self.arguments.partition_point(|&own| own <= argument)
    }

    /// The value at an argument.
    pub fn value(&self, argument: f64) -> f64 {
        let [x, y] = self.columns();
        match self.rows_until(argument) {
            _ if argument.is_nan() => f64::NAN,
            0 => y[0],
            n if n == x.len() => y[n - 1],
            n => y[n - 1] + (argument - x[n - 1]) / (x[n] - x[n - 1]) * (y[n] - y[n - 1]),
        }
    }

    /// The derivative, at a row that of the next segment.
    pub fn slope(&self, argument: f64) -> f64 {
        let ([x, y], n) = (self.columns(), self.rows_until(argument));
        if n == 0 || n == x.len() { 0.0 } else { (y[n] - y[n - 1]) / (x[n] - x[n - 1]) }
    }

    /// Bounds on the values between two arguments.
    #[doc(hidden)]
    pub fn range(&self, low: f64, high: f64) -> [f64; 2] {
        let within = &self.values[self.rows_until(low)..self.rows_until(high)];
        if within.len() > MOST_SCANNED {
            return self.range;
        }
        let ([least, most], [a, b]) = (range_of(within), [low, high].map(|end| self.value(end)));
        [least.min(a).min(b), most.max(a).max(b)]
    }

    /// Numbers the stretches between the kinks.
    #[doc(hidden)]
    pub fn stretch(&self, argument: f64) -> usize {
        self.kinks.partition_point(|&kink| kink <= argument)
    }
}
