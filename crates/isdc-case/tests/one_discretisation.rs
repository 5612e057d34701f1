//! The equations in space depend on the case and the grid alone. The grids are far too coarse, so
//! any change of stencil would show as 1e-3 or more.

mod ranks;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use ranks::{parse, require_close, run};

fn cases() -> impl Strategy<Value = String> {
    let grids = select(vec!["[12]", "[9, 12]"]);
    let walls = select(vec!["", "{ neumann = 0 }", "{ dirichlet = 0.2 }", "{ neumann = 0.3 }"]);
    let rates = select(vec![1.0, 40.0, 600.0, 2e4]);
    let fluxes = select(vec!["0*u", "u", "u^2/2", "u*v/2"]);
    let diffusions = select(vec!["0", "1", "1 + u^2"]);
    (grids, walls, rates, fluxes, diffusions).prop_map(|(cells, wall, rate, flux, diffusion)| {
        let is_line = cells == "[12]";
        let (bump, across) = if is_line { ("1", "") } else { ("(1 + cos(2*pi*y)/4)", ", 0") };
        let walls = |field| {
            if wall.is_empty() {
                String::new()
            } else {
                format!("fields.{field}.boundary = {wall}")
            }
        };
        format!(
            "grid = {{ cells = {cells}, periodic = {} }}
             fields.u.initial = '{bump}*exp(-30*(x - 0.6)^2)'
             fields.u.diffusion = 2
             fields.u.flux = ['{flux}'{across}]
             fields.u.source = '{rate}*(v - u)'
             fields.v.initial = '{bump}*exp(-30*(x - 0.6)^2)'
             fields.v.diffusion = '{diffusion}'
             fields.v.source = '{rate}*(u - v) - v^3'
             {}
             {}
             time = {{ end = 0.01, rtol = 1e-10 }}",
            wall.is_empty(),
            walls("u"),
            walls("v"),
        )
    })
}

const CHOICES: [&[&str]; 8] = [
    &["time.rtol=1e-8"],
    &["time.max_step=2e-4"],
    &["method.nodes=3"],
    &["time.end=1e5", "time.stop_when=t > 0.01"],
    &["method.cycles=full"],
    &["time.step=2.5e-4"],
    &["time.step=2.5e-4", "method.levels=2"],
    &["time.step=2.5e-4", "method.time_ranks=2"],
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8,
        rng_seed: RngSeed::Fixed(22),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn choices_in_time_change_the_answer_only_within_the_tolerance(text in cases()) {
        let (case, reference) = (parse(&text), run(&parse(&text), 1));
        for choice in CHOICES {
            let chosen = choice.iter().fold(case.clone(), |case, key| case.apply(key).unwrap());
            require_close(&run(&chosen, 1), &reference, 2e-7, &format!("{choice:?}"));
        }
        let mut looked_at_early = run(&case.clone().apply("output.times=[1e-6]").unwrap(), 1);
        looked_at_early.fields.drain(..2);
        require_close(&looked_at_early, &reference, 2e-7, "an early output");
        if text.contains("[9, 12]") {
            require_close(&run(&case, 3), &reference, 1e-9, "three ranks");
        }
    }
}
