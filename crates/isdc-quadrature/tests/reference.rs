//! Agreement with figures computed elsewhere.
//!
//! In data/rules.json the nodes, weights and Q were computed with 80 digits, and the Q_Δ by
//! qmat 0.1.22. data/sweeps.json is from pySDC 5.9: one step, Δt = 1, of u′ = implicit · u.

use std::collections::BTreeMap;

use isdc_quadrature::{Iteration, Preconditioner, Rule};
use serde::Deserialize;

#[derive(Deserialize)]
struct ReferenceRule {
    family: String,
    nodes: Vec<f64>,
    weights: Vec<f64>,
    q: Vec<Vec<f64>>,
    #[serde(default)]
    q_delta: BTreeMap<String, Vec<Vec<f64>>>,
}

fn rules() -> impl Iterator<Item = (Rule, ReferenceRule)> {
    let all: Vec<ReferenceRule> = serde_json::from_str(include_str!("data/rules.json")).unwrap();
    assert_eq!(all.len(), 20);
    all.into_iter().map(|r| (Rule::new(r.family.parse().unwrap(), r.nodes.len()).unwrap(), r))
}

#[test]
fn nodes_weights_and_q_are_within_one_ulp() {
    for (rule, reference) in rules() {
        let q = rule.q().transpose();
        let ours = [rule.nodes(), rule.weights(), q.as_slice()].concat();
        let theirs = [reference.nodes, reference.weights, reference.q.concat()].concat();
        assert_eq!(ours.len(), theirs.len());
        for (a, b) in ours.iter().zip(theirs) {
            // Entries that are zero in exact arithmetic keep the working precision's noise.
            assert!((a - b).abs() <= f64::EPSILON * b.abs() + 1e-30, "{rule:?}: {a} against {b}");
        }
    }
}

#[test]
fn preconditioners_equal_those_of_qmat() {
    let mut compared = 0;
    for (rule, reference) in rules() {
        for (name, theirs) in reference.q_delta {
            let ours = name.parse::<Preconditioner>().unwrap().matrix(&rule).unwrap().transpose();
            let tolerance = if name == "min-sr-s" { 1e-8 } else { 1e-14 };
            for (a, b) in ours.iter().zip(theirs.concat()) {
                assert!((a - b).abs() < tolerance, "{name} on {rule:?}: {a} against {b}");
            }
            compared += 1;
        }
    }
    assert_eq!(compared, 48);
}

#[test]
fn stability_after_each_sweep_equals_that_of_pysdc() {
    #[derive(Deserialize)]
    struct Run {
        family: String,
        nodes: usize,
        preconditioner: String,
        implicit: f64,
        end_value_after_sweep: Vec<f64>,
    }
    let runs: Vec<Run> = serde_json::from_str(include_str!("data/sweeps.json")).unwrap();
    assert!(!runs.is_empty());
    for run in runs {
        let rule = Rule::new(run.family.parse().unwrap(), run.nodes).unwrap();
        let iteration = Iteration::new(&rule, &run.preconditioner.parse().unwrap()).unwrap();
        for (sweeps, expected) in (1..).zip(run.end_value_after_sweep) {
            let value = iteration.stability(run.implicit.into(), sweeps).unwrap();
            assert!((value - expected).norm() < 1e-13, "{}: {value} ≠ {expected}", run.family);
        }
    }
}
