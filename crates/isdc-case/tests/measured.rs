//! Arrays, tables and random numbers in expressions.

use std::f64::consts::{PI, TAU};

use isdc_case::{Array, Case, Definition, Solution};

fn solve(text: &str, key: &str, array: Array) -> Solution {
    Case::new(&Definition::parse(text).unwrap().set(key, array).unwrap()).unwrap().solve().unwrap()
}

/// The steady profile of a rod with a conductivity that is given at the points.
fn rod(cells: usize, conductivity: impl Fn(f64) -> f64) -> Vec<f64> {
    let text = format!(
        "grid.cells = [{cells}]\ntime = {{ end = 1e5, rtol = 1e-9 }}
         fields.u = {{ initial = 'x', diffusion = 'k', boundary.dirichlet = 'x' }}"
    );
    let values: Vec<_> = (0..=cells).map(|i| conductivity(i as f64 / cells as f64)).collect();
    solve(&text, "arrays.k", Array::new([cells + 1], values)).field("u").unwrap().to_vec()
}

#[test]
fn a_smooth_array_keeps_order_four() {
    let exact = (1.0 - (-1.0_f64).exp()) / (1.0 - (-2.0_f64).exp());
    let [coarse, fine] = [32, 64].map(|n| (rod(n, |x| (2.0 * x).exp())[n / 2] - exact).abs());
    assert!(fine < 1e-7 && coarse > 11.0 * fine, "{coarse:e}, {fine:e}");
}

#[test]
fn a_thin_layer_in_an_array_ends_halfway_between_points() {
    // The points 15 and 16 make a layer two cells thick.
    let u = rod(32, |x| if (0.45..0.51).contains(&x) { 1e-3 } else { 1.0 });
    assert!((u[8] / (8.0 / (30.0 + 2000.0)) - 1.0).abs() < 1e-3, "{}", u[8]);
}

#[test]
fn an_array_is_indexed_by_x_first() {
    let text = "grid = { cells = [4, 5], periodic = true }\ntime.end = 1
                fields.u = { initial = 'q', source = '2*q' }";
    let values: Vec<_> = (0..20).map(f64::from).collect();
    let solution = solve(text, "arrays.q", Array::new([4, 5], values));
    assert!((solution.field("u").unwrap()[1 + 4 * 2] - 3.0 * 7.0).abs() < 1e-9);
}

/// The relative error of the integral of a recording of 10⁵ rows, and the steps that it took.
fn integrate(signal: impl Fn(f64) -> f64) -> (f64, u64) {
    let rows: Vec<_> = (0..=100_000).map(|k| 0.01 * f64::from(k)).map(|t| [t, signal(t)]).collect();
    let exact: f64 = rows.windows(2).map(|pair| 0.005 * (pair[0][1] + pair[1][1])).sum();
    let text = "fields.u = { initial = 0, rate = 'w(60*t)*60' }\ntime.end = '1000/60'";
    let solution = solve(text, "tables.w", Array::new([rows.len(), 2], rows.concat()));
    ((solution.field("u").unwrap()[0] / exact - 1.0).abs(), solution.statistics().steps)
}

#[test]
fn a_long_recording_takes_few_steps_and_hides_nothing() {
    let smooth = |t: f64| 2.0 + (TAU * t / 130.0).sin();
    let spike = |t: f64| smooth(t) + if (t - 777.77).abs() < 0.005 { 500.0 } else { 0.0 };
    let bump = |t: f64| smooth(t) + 0.1 * (-(t - 900.0).powi(2)).exp();
    for (error, steps) in [integrate(smooth), integrate(spike), integrate(bump)] {
        assert!(error < 1e-6 && steps < 300, "{error:e} in {steps} steps");
    }
}

#[test]
fn a_table_of_a_field_holds_its_ends() {
    // The rate is 1 up to u = 1, then u up to 2, then 2.
    let text = "tables.r = [[2, 2], [1, 1]]\nfields.u = { initial = 0, rate = 'r(u)' }
                time = { end = 3, rtol = 1e-9 }";
    let u = Case::parse(text).unwrap().solve().unwrap().field("u").unwrap()[0];
    assert!((u - (2.0 + 2.0 * (2.0 - 2.0_f64.ln()))).abs() < 1e-6, "{u}");
}

#[test]
fn random_numbers_keep_their_values_and_their_distributions() {
    let text = "grid = { cells = [128, 128], periodic = true }\ntime.end = 0
                fields = { a.initial = 'random()', b.initial = 'random(7)', c.initial = 'normal()' }";
    let solution = Case::parse(text).unwrap().solve().unwrap();
    let [a, b, c] = ["a", "b", "c"].map(|name| solution.field(name).unwrap());
    // From a separate implementation of SipHash-2-4, which gives the test vector of its authors.
    let point = 3 + 128 * 2;
    assert_eq!([a[point], b[point]], [0.415_838_924_580_054_1, 0.484_057_226_732_074_1]);
    assert!((c[point] - 0.849_720_615_691_679_6).abs() < 1e-15);

    let mean = |f: &dyn Fn(usize) -> f64| (0..a.len()).map(f).sum::<f64>() / a.len() as f64;
    assert!(a.iter().all(|a| (0.0..1.0).contains(a)));
    assert!((mean(&|i| a[i] * b[i]) - 0.25).abs() < 0.007);
    assert!((mean(&|i| c[i] * c[i]) - 1.0).abs() < 0.04);
    assert!((mean(&|i| c[i].abs()) - (2.0 / PI).sqrt()).abs() < 0.02);
}

#[test]
fn a_name_of_the_user_wins_over_a_new_function() {
    let text = "parameters = { random = 2, mean = 3 }\ntime.end = 1
                fields.diff = { initial = 'random*mean', rate = '0*diff' }";
    assert_eq!(Case::parse(text).unwrap().solve().unwrap().field("diff").unwrap(), [6.0]);
    let message = Case::parse(&text.replace("random*mean", "rand()")).unwrap_err().to_string();
    assert!(message.contains("use `random()`"), "{message}");
}
