//! Runs a case on ranks that are threads.

use std::ops::ControlFlow;

use isdc_case::pde::grid::team::on_threads;
use isdc_case::{Case, Definition, Frame, Observer, Position, Processes, Simulation, Statistics};

/// All that a user gets from a run.
#[derive(Debug, Default)]
pub(crate) struct Results {
    shape: [usize; 3],
    pub(crate) fields: Vec<Vec<f64>>,
    pub(crate) numbers: Vec<f64>,
    pub(crate) work: Statistics,
    pub(crate) advice: String,
    /// After this many steps it pauses, with a snapshot.
    pause: Option<u64>,
    pub(crate) snapshot: Vec<u8>,
}

impl Observer for Results {
    fn output(&mut self, _: f64, frame: &Frame<'_>) -> ControlFlow<()> {
        self.fields.extend(
            (0..frame.fields().len()).map(|field| frame.gather(field, self.shape.map(|n| 0..n))),
        );
        ControlFlow::Continue(())
    }

    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        if self.pause.is_some_and(|steps| position.statistics().steps >= steps) {
            self.snapshot = position.snapshot();
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}

pub(crate) fn try_run(
    definition: &Definition,
    ranks: usize,
    from: &[u8],
    pause: Option<u64>,
) -> Result<Results, String> {
    let lead = |case: &Case, simulation: &mut Simulation| {
        let mut results =
            Results { shape: case.grid().unwrap().shape(), pause, ..Results::default() };
        if !from.is_empty() {
            simulation.restore(from)?;
        }
        simulation.run(&mut results)?;
        let last = simulation.position();
        let _ = results.output(last.time(), &last.frame());
        results.numbers = last.monitors().into_iter().chain([last.time()]).collect();
        results.numbers.extend(last.errors().into_iter().map(|error| error.1));
        results.work = last.statistics();
        results.advice = simulation.unresolved().map(|found| found.field).unwrap_or_default();
        Ok(Some(results))
    };
    let mut all = on_threads(ranks, |team| {
        let processes = Processes::new(team);
        let case = Case::new(&definition.clone().on_processes(processes))?;
        let mut simulation = Simulation::new(&case)?;
        if !processes.is_leader() {
            simulation.follow();
            return Ok(None);
        }
        let results = lead(&case, &mut simulation);
        simulation.dismiss();
        results
    });
    all.swap_remove(0).map(Option::unwrap).map_err(|error: isdc_case::Error| error.to_string())
}

#[track_caller]
pub(crate) fn run(definition: &Definition, ranks: usize) -> Results {
    try_run(definition, ranks, &[], None).unwrap()
}

pub(crate) fn parse(text: &str) -> Definition {
    Definition::parse(text).unwrap()
}

#[track_caller]
pub(crate) fn require_close(ours: &Results, serial: &Results, share: f64, label: &str) {
    assert_eq!(
        (ours.fields.len(), ours.numbers.len()),
        (serial.fields.len(), serial.numbers.len())
    );
    for (ours, serial) in ours.fields.iter().zip(&serial.fields) {
        let size = serial.iter().fold(0.0, |size, value| value.abs().max(size));
        let gaps = ours.iter().zip(serial).map(|(a, b)| (a - b).abs());
        let gap = gaps.fold(0.0, isdc_case::pde::grid::larger);
        assert!(gap <= share * size && ours.len() == serial.len(), "{label}: {gap:e} of {size:e}");
    }
    for (a, b) in ours.numbers.iter().zip(&serial.numbers) {
        assert!((a - b).abs() <= 10.0 * share * (1.0 + b.abs()), "{label}: {a} for {b}");
    }
}
