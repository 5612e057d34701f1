//! What a program does with a case, against solutions known in closed form.

use std::ops::ControlFlow;

use isdc_case::{Array, Case, Definition, Error, Observer, Position, Simulation, Value, layout};

const DECAY: &str = "fields.u = { initial = 1, rate = '-u' }\ntime.end = 2\noutput.every = 0.5";

fn plate(initial: Array) -> Result<Case, Error> {
    let definition = Definition::new()
        .set("parameters.unused", 1)?
        .set("grid", Value::table([("cells", Value::from([4, 5])), ("periodic", true.into())]))?
        .set("fields.u.initial", initial)?
        .set("fields.u.source", "2*t")?
        .set("time.end", 3)?;
    Case::new(&definition)
}

#[test]
fn an_array_in_memory_is_indexed_as_a_file_is() {
    let values: Vec<f64> = (0..20).map(f64::from).collect();
    let case = plate(Array::new([4, 5], values.clone())).unwrap();
    let solution = case.solve().unwrap();
    let (grid, u) = (case.grid().unwrap(), solution.field("u").unwrap());
    assert!((u[grid.index([2, 1, 0])] - 20.0).abs() < 1e-9);
    assert!(layout::c_order(grid).zip(&values).all(|(i, value)| (u[i] - value - 9.0).abs() < 1e-9));

    let refusals = [
        (Array::new([5, 4], values), "shape 5 × 4, but the grid has 4 × 5 points"),
        (Array::new([4, 5], [1.0]), "but 1 value"),
        (Array::new([4, 5], [f64::NAN; 20]), "NaN at x = 0, y = 0"),
    ];
    for (array, cause) in refusals {
        let message = plate(array).unwrap_err().to_string();
        assert!(message.contains("`fields.u.initial`") && message.contains(cause), "{message}");
    }
}

#[test]
fn every_method_gives_the_series_and_can_be_stepped_and_restored() {
    for method in ["", "levels = 2", "time_ranks = 2"] {
        let step = if method.is_empty() { "" } else { "time.step = 0.2" };
        let case = Case::parse(&format!("{DECAY}\n{step}\nmethod = {{ {method} }}")).unwrap();
        let solution = case.solve().unwrap();
        assert_eq!(solution.times(), [0.0, 0.5, 1.0, 1.5, 2.0]);
        for (time, u) in solution.times().iter().zip(solution.series("u").unwrap()) {
            assert!((u[0] - (-time).exp()).abs() < 1e-6, "{method} at {time}");
        }

        let [mut first, mut second] = [(); 2].map(|()| Simulation::new(&case).unwrap());
        first.step().and_then(|()| first.step()).unwrap();
        assert!(first.position().time() > 0.0 && !first.position().is_finished());
        second.restore(&first.position().snapshot()).unwrap();
        second.run(&mut ()).unwrap();
        assert_eq!(second.position().field("u"), solution.field("u"), "{method}");
        assert!(matches!(second.restore(b"no snapshot"), Err(Error::Snapshot(_))));
    }
}

#[test]
fn an_observer_ends_a_run_and_a_failure_keeps_the_last_state() {
    struct UntilHalved;
    impl Observer for UntilHalved {
        fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
            let is_halved = position.field("u").unwrap()[0] < 0.5;
            if is_halved { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
    let halved = Case::parse(DECAY).unwrap().solve_with(&mut UntilHalved).unwrap();
    assert!((2f64.ln()..=1.0).contains(&halved.time()));

    // u = 1 / (1 − t).
    let case = Case::parse("fields.u = { initial = 1, rate = 'u^2' }\ntime.end = 2").unwrap();
    let unsolved = case.solve().unwrap_err();
    let partial = unsolved.partial.unwrap();
    assert!(matches!(unsolved.error, Error::Run(_)) && (partial.time() - 1.0).abs() < 1e-4);
    assert_eq!(partial.times().last(), Some(&partial.time()));
}

#[test]
fn the_start_shows_the_given_data_with_dirichlet_data_on_their_walls() {
    for method in ["", "levels = 2"] {
        let case = Case::parse(&format!(
            "grid = {{ cells = [8], upper = 8 }}\ntime = {{ end = 1, step = 0.5 }}
            fields.u = {{ initial = 'x', diffusion = 1, boundary = {{ neumann = 0, x_upper.dirichlet = 20 }} }}
            output.times = [0]\nmethod = {{ {method} }}"
        ));
        let solution = case.unwrap().solve().unwrap();
        let start = solution.series("u").unwrap().next().unwrap();
        assert_eq!(start, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 20.0]);
    }
}
