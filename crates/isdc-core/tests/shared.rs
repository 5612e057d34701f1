//! A state that is dealt out to several threads takes the steps of the whole.

use std::sync::{Barrier, Mutex};

use isdc_core::{Integrator, Options, Problem, Request, SolveError, Solved, State};

struct Table {
    barrier: Barrier,
    numbers: Mutex<Vec<Vec<f64>>>,
}

#[derive(Clone)]
struct Part<'a, const WHOLE: bool> {
    values: Vec<f64>,
    rank: usize,
    table: &'a Table,
}

impl<const WHOLE: bool> Part<'_, WHOLE> {
    fn reduce(&self, numbers: &mut [f64], operation: fn(f64, f64) -> f64) {
        self.table.numbers.lock().unwrap()[self.rank] = numbers.to_vec();
        self.table.barrier.wait();
        for (n, number) in numbers.iter_mut().enumerate() {
            *number = self
                .table
                .numbers
                .lock()
                .unwrap()
                .iter()
                .map(|own| own[n])
                .reduce(operation)
                .unwrap();
        }
        self.table.barrier.wait();
    }
}

impl<const WHOLE: bool> State for Part<'_, WHOLE> {
    const BLOCK_IS_COMPONENT: bool = WHOLE;

    fn block(&self, _: usize) -> &[f64] {
        &self.values
    }

    fn block_mut(&mut self, _: usize) -> &mut [f64] {
        &mut self.values
    }

    fn reduce_max(&self, numbers: &mut [f64]) {
        self.reduce(numbers, f64::max);
    }

    fn reduce_sum(&self, numbers: &mut [f64]) {
        self.reduce(numbers, |a, b| a + b);
    }

    fn offset(&self, _: usize) -> usize {
        self.rank * self.values.len()
    }
}

/// `uᵢ' = −uᵢ + cos(i t)`, so that the last rank needs the shortest steps. Its values turn NaN
/// after `defined`.
struct Driven<'a, const WHOLE: bool> {
    defined: f64,
    state: std::marker::PhantomData<Part<'a, WHOLE>>,
}

impl<const WHOLE: bool> Driven<'_, WHOLE> {
    fn forcing(&self, t: f64, index: usize) -> f64 {
        if index == 5 && t > self.defined { f64::NAN } else { (index as f64 * t).cos() }
    }
}

impl<'a, const WHOLE: bool> Problem for Driven<'a, WHOLE> {
    type State = Part<'a, WHOLE>;

    fn implicit(&mut self, t: f64, u: &Self::State, out: &mut Self::State) {
        (0..u.values.len())
            .for_each(|i| out.values[i] = self.forcing(t, u.offset(0) + i) - u.values[i]);
    }

    fn solve(
        &mut self,
        ask: &Request,
        b: &Self::State,
        u: &mut Self::State,
    ) -> Result<Solved, SolveError> {
        for (i, u) in u.values.iter_mut().enumerate() {
            *u = (b.values[i] + ask.gamma() * self.forcing(ask.time(), b.offset(0) + i))
                / (1.0 + ask.gamma());
        }
        Ok(Solved::exactly())
    }
}

/// The time reached, the steps and where they were limited.
type Outcome = (f64, u64, [usize; 2]);

/// The values, and the outcome on each rank.
fn run<const WHOLE: bool>(count: usize, ranks: usize, defined: f64) -> (Vec<f64>, Vec<Outcome>) {
    let table =
        &Table { barrier: Barrier::new(ranks), numbers: Mutex::new(vec![Vec::new(); ranks]) };
    let run = move |rank| {
        let u0 = Part::<WHOLE> { values: vec![1.0; count / ranks], rank, table };
        let problem = Driven { defined, state: std::marker::PhantomData };
        let mut run = Integrator::new(problem, 0.0..2.0, u0, &Options::new()).unwrap();
        assert_eq!(run.run().is_ok(), defined > 2.0);
        let limit = run.statistics().bottleneck().unwrap();
        (
            run.state().values.clone(),
            (run.time(), run.statistics().steps, [limit.component, limit.index]),
        )
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..ranks).map(|rank| scope.spawn(move || run(rank))).collect();
        let (values, ends): (Vec<_>, _) =
            threads.into_iter().map(|thread| thread.join().unwrap()).unzip();
        (values.concat(), ends)
    })
}

fn require_same_steps<const WHOLE: bool>(count: usize, defined: f64) {
    let ((whole, alone), (parts, each)) =
        (run::<WHOLE>(count, 1, defined), run::<WHOLE>(count, 3, defined));
    assert!(each.iter().all(|end| *end == each[0]), "{each:?}");
    assert!(
        (each[0].0 - alone[0].0).abs() < 1e-9 && (defined < 2.0 || each[0] == alone[0]),
        "{each:?} {alone:?}"
    );
    assert!(whole.iter().zip(parts).all(|(whole, part)| (whole - part).abs() < 1e-9));
}

#[test]
fn numbers_and_blocks_agree_on_steps_places_and_failures() {
    for defined in [9.0, 1.0] {
        require_same_steps::<false>(6, defined);
        require_same_steps::<false>(48, defined);
        require_same_steps::<true>(6, defined);
    }
}
