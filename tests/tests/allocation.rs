//! Memory, by a counting allocator. The count is of the whole process, so no test harness runs
//! beside it.

use std::alloc::System;

use isdc_core::{Crossing, Effort, Family, Integrator, Options, Problem};
use isdc_ode::Ode;
use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Equation, of_fields};
use isdc_tests::{pdes, stiff};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The first step completes the workspace.
fn require_no_allocation<P: Problem>(name: &str, mut integrator: Integrator<P>) {
    integrator.add_event(Crossing::Either, |t, _| t - 0.009);
    integrator.step().unwrap();
    let region = Region::new(ALLOCATOR);
    while !integrator.is_finished() {
        integrator.step().unwrap();
    }
    let change = region.change();
    assert!(integrator.statistics().steps > 2, "{name}");
    assert_eq!((change.allocations, change.reallocations), (0, 0), "{name}");
}

fn steps_allocate_nothing() {
    let (hires, pattern) = (stiff::ALL[2], (0..64).map(|n| (n / 8, n % 8)));
    let ode = Ode::new(|_, u: &[f64], out: &mut [f64]| (hires.rate)(u, out));
    for options in [Options::new(), Options::new().family(Family::Legendre).effort(Effort::Full)] {
        for (name, ode) in
            [("dense", ode.clone()), ("sparse", ode.clone().sparsity(pattern.clone()))]
        {
            require_no_allocation(
                name,
                Integrator::new(ode, 0.0..hires.end, hires.initial.to_vec(), &options).unwrap(),
            );
        }
    }
    for (name, case) in [
        ("heat", pdes::heat(25, 3)),
        ("Burgers", pdes::burgers(200)),
        ("Gray-Scott", pdes::gray_scott(32)),
        ("graded", pdes::material(40, false)),
        ("nonlinear", pdes::material(112, true)),
        ("spinodal", pdes::spinodal(40)),
    ] {
        let case = case.unwrap();
        let (system, u0) = case.system().unwrap();
        require_no_allocation(
            name,
            Integrator::new(system, 0.0..case.end, u0, &Options::new()).unwrap(),
        );
    }
}

/// The arrays a field, beyond four a node, that a run allocates and that it keeps.
fn workspace(case: &pdes::Case, nodes: usize) -> [f64; 2] {
    let region = Region::new(ALLOCATOR);
    let (system, u0) = case.system().unwrap();
    let options = Options::new().nodes(nodes).rtol(1e-2).fixed_step(case.end / 100.0);
    let mut integrator = Integrator::new(system, 0.0..case.end, u0, &options).unwrap();
    integrator.step().unwrap();
    let (change, array) = (region.change(), 8 * case.grid.points() * case.equations.len());
    [change.bytes_allocated, change.bytes_allocated - change.bytes_deallocated]
        .map(|bytes| bytes as f64 / array as f64 - 4.0 * nodes as f64)
}

fn the_workspace_is_a_few_arrays_a_field_beyond_4m() {
    for nodes in [2, 7] {
        for case in [pdes::burgers(768), pdes::heat(64, 3), pdes::gray_scott(256)] {
            // Nothing is subtracted for what was freed, so this bounds the peak.
            let [allocated, _] = workspace(&case.unwrap(), nodes);
            assert!(allocated <= 12.0, "{nodes} nodes: {allocated}");
        }
        for case in [pdes::material(256, false), pdes::material(256, true), pdes::spinodal(128)] {
            let [_, kept] = workspace(&case.unwrap(), nodes);
            assert!(kept <= 30.0, "{nodes} nodes: {kept}");
        }
    }
}

fn the_memory_of_stiff_species_is_foreseen() {
    for axes in [&[Axis::periodic(500, 0.0, 1.0)][..], &[Axis::periodic(40, 0.0, 1.0); 2]] {
        let species = (0..8).map(|own| {
            let passed_on = of_fields(move |_, _, u: [f64; 8]| 1e7 * (u[(own + 1) % 8] - u[own]));
            Equation::new().initial(own as f64).diffusion(0.1).source(passed_on)
        });
        let (grid, region) = (Grid::new(axes).unwrap(), Region::new(ALLOCATOR));
        let system = isdc_pde::System::new(&grid, species).unwrap();
        let (foreseen, u0) = (
            system.extra_arrays(&Options::new()) + 8.0 * (4.0 * 3.0 + 12.0),
            system.initial_state(0.0),
        );
        let mut integrator =
            Integrator::new(system, 0.0..1.0, u0, &Options::new().nodes(3)).unwrap();
        integrator.step().unwrap();
        let kept = region.change().bytes_allocated - region.change().bytes_deallocated;
        let share = kept as f64 / (8 * grid.points()) as f64 / foreseen;
        assert!((0.7..1.15).contains(&share), "{} axes: {share}", axes.len());
    }
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        steps_allocate_nothing();
        the_workspace_is_a_few_arrays_a_field_beyond_4m();
        the_memory_of_stiff_species_is_foreseen();
    });
}
