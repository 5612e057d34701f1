//! The numbers and files of runs, against solutions known in closed form.

use std::f64::consts::PI;

use base64::Engine;
use serde_json::Value;

use crate::sandbox::{OSCILLATOR, ROD, Sandbox};

/// Each axis has its own length, kind of wall and dependence, so no two can be confused.
const BOX: &str = r#"
[grid]
cells = [8, 5, 6]
lower = [0, -1, 2]
upper = ["2*pi", 1, 5]
periodic = [true, false, false]
[fields.a]
initial = "y^2 + 10*z"
diffusion = 0.5
source = "2*t"
[fields.a.boundary]
dirichlet = "y^2 + 10*z + t + t^2"
y_lower = { neumann = 2 }
z_upper = { neumann = 10 }
[fields.b]
initial = "sin(x) + a - y^2"
source = "1"
boundary = { neumann = 0 }
[time]
end = 0.5
rtol = 1e-10
[output]
times = [0.25, 0.5]
formats = ["csv", "vti"]
"#;

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (index, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() < tolerance, "entry {index}: {a} against {b}");
    }
}

#[test]
fn arrays_are_indexed_x_y_z_in_every_format() {
    let sandbox = Sandbox::with(BOX);
    sandbox.run("--out out");
    let points = (0..8).flat_map(|i| (0..6).flat_map(move |j| (0..7).map(move |k| [i, j, k])));
    let place = |[i, j, k]: [u8; 3]| {
        [f64::from(i) * PI / 4.0, -1.0 + 0.4 * f64::from(j), 2.0 + 0.5 * f64::from(k)]
    };
    let exact_a = points.clone().map(place).map(|[_, y, z]| y * y + 10.0 * z + 0.75);
    let exact_b = points.clone().map(place).map(|[x, _, z]| x.sin() + 10.0 * z + 0.5);
    let [(shape, a), (_, b)] = ["out/a.npy", "out/b.npy"].map(|name| sandbox.npy(name));
    assert_eq!(shape, [8, 6, 7]);
    assert_close(&a, &exact_a.collect::<Vec<_>>(), 1e-7);
    assert_close(&b, &exact_b.collect::<Vec<_>>(), 1e-12);

    let text = sandbox.text("out/b.csv");
    assert_eq!(text.lines().count(), 48);
    assert!(
        text.split_terminator([',', '\n']).map(|cell| cell.parse::<f64>().unwrap()).eq(b.clone())
    );

    let image = sandbox.text("out/solution.vti");
    assert!(image.contains(r#"WholeExtent="0 8 0 5 0 6" Origin="0.0 -1.0 2.0""#));
    let data = image.split(r#"Name="b" format="binary">"#).nth(1).unwrap().split('<').next();
    let bytes = base64::engine::general_purpose::STANDARD.decode(data.unwrap()).unwrap();
    let words = bytes.as_chunks::<8>().0;
    assert_eq!(u64::from_le_bytes(words[0]), 8 * 9 * 6 * 7);
    for (point, value) in points.zip(b) {
        let [i, j, k] = point.map(usize::from);
        // The periodic axis is closed by its first point.
        for i in (i..9).step_by(8) {
            assert_eq!(f64::from_le_bytes(words[1 + i + 9 * (j + 6 * k)]), value);
        }
    }
    let series = sandbox.text("out/solution.pvd");
    assert!(series.contains(r#"timestep="0.25" part="0" file="solution-0000.vti""#));
    assert_eq!(series.matches("<DataSet").count(), 2);
}

#[test]
fn results_serve_as_initial_files_relative_to_the_case() {
    let sandbox = Sandbox::with(BOX);
    sandbox.run("--out out");
    for file in ["b.npy", "b.csv"] {
        let case =
            BOX.replace(r#"initial = "sin(x) + a - y^2""#, &format!("initial_file = '{file}'"));
        sandbox.write("out/next.toml", case);
        sandbox.exits(0, "run out/next.toml --out next --set time.end=0 --set output=");
        assert_eq!(sandbox.bytes("next/b.npy"), sandbox.bytes("out/b.npy"));
    }
}

#[test]
fn output_times_are_met_with_adaptive_and_with_fixed_steps() {
    let sandbox = Sandbox::with(ROD);
    for steps in ["", "--set time.step=0.25"] {
        sandbox.run(&format!("--out out --force --set output.times=[0.7,0,0.1] {steps}"));
        for (file, time) in [("u-0000", 0.0), ("u-0001", 0.1), ("u-0002", 0.7), ("u", 1.0)] {
            let exact =
                (0..=32).map(|i| (-0.1 * PI * PI * time).exp() * (PI * f64::from(i) / 32.0).sin());
            assert_close(
                &sandbox.npy(&format!("out/{file}.npy")).1,
                &exact.collect::<Vec<_>>(),
                1e-6,
            );
        }
    }
}

#[test]
fn the_method_keys_reach_the_integrator() {
    let sandbox = Sandbox::with(format!("{ROD}step = 0.1\n[method]\nnodes = 3\nsweeps = 4"));
    let counts = |summary: Value| {
        ["steps", "sweeps", "solves", "cycles"].map(|k| summary[k].as_u64().unwrap())
    };
    assert_eq!(counts(sandbox.run("")), [10, 40, 120, 120]);
    assert_eq!(counts(sandbox.run("--set method.family=Lobatto")), [10, 40, 80, 80]);
    let larger = "--set grid.cells=[64,64] --set method.cycles=FULL";
    assert!(counts(sandbox.run(larger))[3] > 120);

    // One sweep on one right Radau node is implicit Euler.
    let euler =
        Sandbox::with("fields.u = { initial = 1, rate = '-u' }\ntime = { end = 2, step = 1 }");
    euler.run("--out out --set method.nodes=1 --set method.sweeps=1");
    assert_close(&euler.table("out/solution.csv").concat(), &[0.0, 1.0, 1.0, 0.5, 2.0, 0.25], 1e-8);
}

#[test]
fn a_flux_carries_a_wave_whatever_the_threads() {
    let sandbox = Sandbox::with(
        r#"grid = { cells = [256, 192], periodic = true }
        time.end = 0.02
        [fields.u]
        initial = "sin(2*pi*(x + y))"
        flux = ["u", "-3*u"]
        diffusion = 0.01
        exact = "exp(-0.08*pi^2*t) * sin(2*pi*(x + y + 2*t))""#,
    );
    assert!(sandbox.run("--out one --threads 1")["errors"]["u"].as_f64().unwrap() < 1e-6);
    sandbox.run("--out three --threads 3");
    assert_eq!(sandbox.bytes("one/u.npy"), sandbox.bytes("three/u.npy"));
}

#[test]
fn an_ode_system_has_a_row_for_each_step_or_output_time() {
    let sandbox = Sandbox::with(OSCILLATOR);
    let checked_times = |settings: &str| {
        let summary = sandbox.run(&format!("--out out --force {settings}"));
        assert!(sandbox.text("out/solution.csv").starts_with("t,x,y\n"));
        let rows = sandbox.table("out/solution.csv");
        rows.iter().for_each(|row| assert_close(&row[1..], &[row[0].cos(), -row[0].sin()], 1e-5));
        (summary, rows.iter().map(|row| row[0]).collect::<Vec<_>>())
    };
    let (summary, times) = checked_times("--set output.formats=npy");
    assert_eq!(summary["steps"], times.len() - 1);
    assert_eq!(sandbox.npy("out/solution.npy").1, sandbox.table("out/solution.csv").concat());
    assert_eq!(checked_times("--set output.times=[1,2]").1, [1.0, 2.0, 3.0]);
    assert_eq!(checked_times("--set output.times=[3]").1, [3.0]);
    let backward = checked_times("--set output.every=0.1 --set time.end=-0.4").1;
    assert_eq!(backward, [0.0, -0.1, -0.2, -0.3, -0.4]);
}

#[test]
fn tiny_data_are_integrated_as_accurately_as_large() {
    let sandbox = Sandbox::with(ROD.replace("sin(pi*x)", "1e-20*sin(pi*x)"));
    let summary = sandbox.run("--set fields.u.exact=1e-20*exp(-nu*pi^2*t)*sin(pi*x)");
    assert!(summary["errors"]["u"].as_f64().unwrap() < 1e-26);
}

#[test]
fn a_parameter_shadows_e_and_may_use_a_later_one() {
    let sandbox = Sandbox::with(
        "parameters = { a = '2*e', e = 5 }\nfields.u = { initial = 'a + e', rate = 0 }\ntime.end = 1",
    );
    sandbox.run("--out out");
    assert_eq!(sandbox.table("out/solution.csv").pop().unwrap(), [1.0, 15.0]);
}

#[test]
fn a_case_saved_on_windows_is_the_same_case() {
    let sandbox = Sandbox::with(format!("{ROD}[method]\nfamily = 'radau-right'"));
    sandbox.run("--out out");
    let clean = sandbox.bytes("out/u.npy");
    let saved = format!("# 20 °C\n{ROD}[method]\nfamily = 'Radau-Right'").replace('\n', "\r\n");
    let saved = saved.replace("end = 1", "end = 1.0");
    let marked = format!("\u{FEFF}{saved}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [marked.into_bytes(), utf16, saved.chars().map(|c| c as u8).collect()] {
        sandbox.write("case.toml", bytes);
        sandbox.run("--out out");
        assert_eq!(sandbox.bytes("out/u.npy"), clean);
    }
}

#[test]
fn a_failed_run_keeps_what_it_had_computed() {
    // u = 1 / (1 − t) blows up at t = 1.
    let ode = Sandbox::with("fields.u = { initial = 1, rate = 'u^2' }\ntime.end = 2");
    let (summary, message) =
        ode.exits(1, "run case.toml --out out --json --set output.formats=png");
    let summary: Value = serde_json::from_str(&summary).unwrap();
    assert!(summary["status"] == "failed" && message.contains("t = "));
    assert_eq!(summary["time"], ode.table("out/solution.csv").pop().unwrap()[0]);
    assert!((summary["time"].as_f64().unwrap() - 1.0).abs() < 1e-4 && ode.has("out/solution.png"));

    let pde = Sandbox::with(format!("{ROD}step = 0.125\n[output]\ntimes = [0.25, 0.75]"));
    pde.exits(1, "run case.toml --out out --set fields.u.source=sqrt(0.55-t)");
    assert!(pde.has("out/u-0000.npy") && !pde.has("out/u-0001.npy") && !pde.has("out/u.npy"));
    assert!(pde.npy("out/u-last.npy").1.iter().all(|u| u.is_finite()));
}

#[test]
fn a_run_that_fails_or_lacks_cells_explains_itself() {
    let sandbox = Sandbox::with(
        "grid.cells = [50]\ntime.end = 3\nfields.calm = { initial = 1, boundary.neumann = 0 }
        [fields.u]\ninitial = 0\nflux = ['u']\ndiffusion = 1e-4
        boundary = { x_lower.dirichlet = 1, x_upper.dirichlet = 0 }",
    );
    let summary = sandbox.run("");
    assert_eq!(summary["unresolved"]["field"], "u");
    assert!(summary["unresolved"]["place"][0].as_f64().unwrap() > 0.9);
    assert!(sandbox.exits(0, "run case.toml").1.contains("the grid is too coarse"));
    assert!(sandbox.run("--set fields.u.diffusion=0.05")["unresolved"].is_null());

    let stopped = "run case.toml --set time.max_steps=8";
    let summary: Value =
        serde_json::from_str(&sandbox.exits(1, &format!("{stopped} --json")).0).unwrap();
    let limit = &summary["bottleneck"];
    assert!(limit["field"] == "u" && limit["steps"].as_u64().unwrap() > 2, "{limit}");
    let (fact, advice) = limit["message"].as_str().unwrap().split_once("; ").unwrap();
    let told = sandbox.exits(1, stopped).1;
    assert!(
        told.contains(fact) && !told.contains(advice) && told.contains("loosen rtol"),
        "{told}"
    );
    let limit = &sandbox.run("--set time.max_step=1e-9 --set time.end=1e-7")["bottleneck"];
    assert!(limit["cause"] == "imposed" && limit["field"].is_null(), "{limit}");
}

#[test]
fn the_picture_of_an_ode_system_follows_the_solution_between_its_rows() {
    let sandbox = Sandbox::with("fields.u = { initial = 0, rate = '2*t - 1' }\ntime.end = 1");
    sandbox.run("--out out --set output.times=[0] --set output.formats=png");
    let bytes = std::io::Cursor::new(sandbox.bytes("out/solution.png"));
    let mut reader = png::Decoder::new(bytes).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let is_blue = |pixel: &[u8]| pixel[2].saturating_sub(pixel[0]) > 40;
    let curve = pixels.chunks(3).zip(0..).filter(|(pixel, _)| is_blue(pixel));
    let curve: Vec<[f64; 2]> =
        curve.map(|(_, n)| [(n % width) as f64, (n / width) as f64]).collect();
    // The parabola is at three quarters of its depth after a quarter of the time.
    let [[left, right], [top, bottom]] = [0, 1].map(|axis| {
        curve
            .iter()
            .fold([f64::MAX, 0.0], |[low, high], at| [low.min(at[axis]), high.max(at[axis])])
    });
    let quarter = curve.iter().find(|at| at[0] == (0.75 * left + 0.25 * right).round()).unwrap();
    assert!(bottom - top > 300.0 && ((quarter[1] - top) / (bottom - top) - 0.75).abs() < 0.02);
    assert_eq!(sandbox.path("out").read_dir().unwrap().count(), 3 + usize::from(cfg!(windows)));
}

#[test]
fn a_bad_term_is_named_and_given_in_the_units_of_the_case() {
    let sandbox = Sandbox::with(
        "grid.cells = [10]\ntime.end = 1
        fields.u = { initial = 1, capacity = 1000, diffusion = '0.75 - x', boundary.neumann = 0 }",
    );
    let message = sandbox.exits(2, "run case.toml").1;
    assert!(message.contains("but is -2.500e-1 at x = 1"), "{message}");

    let sandbox = Sandbox::with(
        "time.end = 3\nfields.a = { initial = 1, rate = '-a' }
        fields.b = { initial = 1, rate = 'sqrt(2 - t)' }",
    );
    let message = sandbox.exits(1, "run case.toml").1;
    assert!(message.contains("`b` has a rate that is not finite at t = 2"), "{message}");
}
