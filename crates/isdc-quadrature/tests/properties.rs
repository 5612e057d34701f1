//! The properties that define the rules, interpolants and preconditioners.

use isdc_quadrature::nalgebra::DVector;
use isdc_quadrature::{Complex, DMatrix, Error, Family, Iteration, Lagrange, Preconditioner, Rule};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn every_rule(max_nodes: usize) -> impl Iterator<Item = Rule> {
    Family::ALL.iter().flat_map(move |&f| (2..=max_nodes).map(move |m| Rule::new(f, m).unwrap()))
}

fn any_rule(max_nodes: usize) -> impl Strategy<Value = Rule> {
    (prop::sample::select(Family::ALL), 2..=max_nodes).prop_map(|(f, m)| Rule::new(f, m).unwrap())
}

fn square(rows: &[f64]) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.len().isqrt(), rows.len().isqrt(), rows)
}

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c)
}

fn antiderivative(coefficients: &[f64], x: f64) -> f64 {
    (1..).zip(coefficients).map(|(k, c)| c * x.powi(k) / f64::from(k)).sum()
}

/// I − Q_Δ⁻¹Q on the nodes after the start.
fn stiff_limit(rule: &Rule, preconditioner: &Preconditioner) -> DMatrix<f64> {
    let first = usize::from(rule.includes_start());
    let block = |matrix: &DMatrix<f64>| matrix.view_range(first.., first..).into_owned();
    let q_delta = block(&preconditioner.matrix(rule).unwrap());
    q_delta.solve_lower_triangular(&(&q_delta - block(rule.q()))).unwrap()
}

#[test]
fn every_rule_is_exact_to_its_degree_and_not_beyond() {
    for rule in every_rule(Rule::MAX_NODES) {
        let (nodes, m) = (rule.nodes(), rule.nodes().len());
        assert!(nodes.is_sorted_by(|a, b| a < b));
        assert_eq!(nodes[0] == 0.0, rule.includes_start());
        assert_eq!(nodes[m - 1] == 1.0, rule.includes_end());
        if rule.includes_end() {
            assert!(rule.q().row(m - 1).iter().eq(rule.weights()));
        }
        // Unlike monomials, Chebyshev polynomials show the first inexact degree at any size.
        for degree in 0..=rule.order() {
            let n = degree as f64;
            let values = nodes.iter().map(|tau| (n * (2.0 * tau - 1.0).acos()).cos());
            let sum: f64 = values.zip(rule.weights()).map(|(f, w)| f * w).sum();
            let error = (sum - if degree % 2 == 0 { 1.0 / (1.0 - n * n) } else { 0.0 }).abs();
            let holds = if degree < rule.order() { error < 2e-14 } else { error > 0.1 };
            assert!(holds, "{} {m}, degree {degree}: {error}", rule.family());
        }
    }
}

#[test]
fn lu_makes_the_stiff_limit_strictly_upper_triangular() {
    for rule in every_rule(Rule::MAX_NODES) {
        let limit = stiff_limit(&rule, &Preconditioner::Lu);
        assert!(limit.lower_triangle().amax() < 1e-12, "{} {}", rule.family(), limit.nrows());
    }
}

#[test]
fn min_sr_s_increases_and_makes_the_stiff_limit_nilpotent() {
    for rule in every_rule(12) {
        let diagonal = Preconditioner::MinSrS.matrix(&rule).unwrap().diagonal();
        assert!(diagonal.as_slice().is_sorted(), "{} {diagonal}", rule.family());
        let limit = stiff_limit(&rule, &Preconditioner::MinSrS);
        let n = limit.nrows();
        for z in [0.1, 0.45, 0.9] {
            let determinant = (DMatrix::identity(n, n) - &limit * z).determinant();
            assert!((determinant - 1.0).abs() < 1e-12, "{} {n}: {determinant}", rule.family());
        }
        // The power is ill-conditioned: beyond ten nodes rounding shows in it, as in qmat's.
        if diagonal.len() <= 10 {
            assert!(limit.pow(n as u32).amax() < 1e-6, "{} {n}", rule.family());
        }
    }
}

#[test]
fn one_node_gives_implicit_euler_and_the_midpoint_rule() {
    let z = Complex::new(-0.7, 0.4);
    let euler = Rule::new(Family::RadauRight, 1).unwrap();
    let midpoint = Rule::new(Family::Legendre, 1).unwrap();
    assert!((euler.stability(z).unwrap() - 1.0 / (1.0 - z)).norm() < 1e-15);
    assert!((midpoint.stability(z).unwrap() - (2.0 + z) / (2.0 - z)).norm() < 1e-15);
    assert_eq!(Preconditioner::MinSrS.matrix(&midpoint).unwrap(), square(&[0.5]));
    assert!(matches!(euler.stability(1.0.into()), Err(Error::NoFiniteValue(_))));
}

#[test]
fn stiff_limits_are_those_of_a_large_z() {
    let z = Complex::new(-1e9, 0.0);
    for rule in every_rule(6) {
        let (value, limit) = (rule.stability(z).unwrap().norm(), rule.stiff_stability());
        assert!(if limit.is_finite() { (value - limit).abs() < 1e-6 } else { value > 1e7 });
        let implicit = Iteration::new(&rule, &Preconditioner::ImplicitEuler).unwrap();
        let radius = implicit.spectral_radius(z).unwrap();
        assert!((radius - implicit.stiff_spectral_radius()).abs() < 1e-6);
        let explicit = Iteration::new(&rule, &Preconditioner::ExplicitEuler).unwrap();
        assert_eq!(explicit.stiff_spectral_radius(), f64::INFINITY);
    }
}

#[test]
fn names_round_trip_in_any_case() {
    for family in Family::ALL {
        assert_eq!(family.to_string().to_uppercase().parse(), Ok(*family));
    }
    for choice in Preconditioner::NAMED {
        assert_eq!(choice.to_string().to_uppercase().parse().as_ref(), Ok(choice));
    }
    assert!("custom".parse::<Preconditioner>().is_err());
    assert!("radau".parse::<Family>().unwrap_err().to_string().contains("radau-right"));
}

#[test]
fn bad_arguments_are_typed_errors() {
    let too_few = Rule::new(Family::Lobatto, 1).unwrap_err();
    assert_eq!(too_few.to_string(), "a lobatto rule has 2 to 64 nodes, not 1");
    assert!(Rule::new(Family::Legendre, 0).is_err());
    assert!(Rule::new(Family::Legendre, usize::MAX).is_err());

    assert_eq!(Lagrange::new(&[]), Err(Error::NoPoints));
    assert_eq!(Lagrange::new(&[0.0, f64::NAN]), Err(Error::NonFinitePoint(1)));
    assert_eq!(Lagrange::new(&[0.0, 1.0, -0.0]), Err(Error::RepeatedPoint(0, 2)));
    assert_eq!(Lagrange::new(&[0.0, 1e-200, 2e-200]), Err(Error::WeightRange));

    let rule = Rule::new(Family::RadauRight, 2).unwrap();
    let custom = |matrix| Preconditioner::Custom(matrix).matrix(&rule);
    assert_eq!(custom(square(&[1.0])), Err(Error::Shape { rows: 1, columns: 1, nodes: 2 }));
    assert_eq!(custom(square(&[1.0, 0.0, f64::NAN, 1.0])), Err(Error::NonFiniteEntry(1, 0)));
    assert_eq!(custom(square(&[1.0, 0.1, 0.0, 1.0])), Err(Error::NotLowerTriangular(0, 1)));
    assert_eq!(custom(square(&[1.0, 0.0, 2.0, 3.0])), Ok(square(&[1.0, 0.0, 2.0, 3.0])));

    let iteration = Iteration::new(&rule, &Preconditioner::Lu).unwrap();
    assert!(iteration.spectral_radius(f64::NAN.into()).is_err());
    assert!(iteration.stability(f64::INFINITY.into(), 0).is_err());
    let large = Rule::new(Family::RadauRight, 13).unwrap();
    assert_eq!(Preconditioner::MinSrS.matrix(&large), Err(Error::MinSrSUnavailable { nodes: 13 }));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn weights_q_and_s_integrate_polynomials(
        rule in any_rule(Rule::MAX_NODES),
        coefficients in prop::collection::vec(-1.0..1.0, 2 * Rule::MAX_NODES),
    ) {
        let nodes = DVector::from_column_slice(rule.nodes());
        let highest = &coefficients[..rule.order()];
        let weights = DVector::from_column_slice(rule.weights());
        let sum = nodes.map(|x| polynomial(highest, x)).dot(&weights);
        prop_assert!((sum - antiderivative(highest, 1.0)).abs() < 1e-14);

        let interpolated = &coefficients[..nodes.len()];
        let values = nodes.map(|x| polynomial(interpolated, x));
        let exact = nodes.map(|x| antiderivative(interpolated, x));
        prop_assert!((rule.q() * &values - &exact).amax() < 1e-14);
        let before = exact.clone().insert_row(0, 0.0).remove_row(nodes.len());
        prop_assert!((rule.s() * values - (exact - before)).amax() < 1e-14);
    }

    #[test]
    fn interpolation_reproduces_polynomials_inside_and_outside(
        rule in any_rule(12),
        coefficients in prop::collection::vec(-1.0..1.0, 12),
        to in prop::collection::vec(-2.0..3.0, 0..5),
    ) {
        let m = rule.nodes().len();
        let lagrange = Lagrange::new(rule.nodes()).unwrap();
        let values = DVector::from_fn(m, |j, _| polynomial(&coefficients[..m], rule.nodes()[j]));
        prop_assert_eq!(lagrange.matrix(rule.nodes()), DMatrix::identity(m, m));
        for (row, &x) in lagrange.matrix(&to).row_iter().zip(&to) {
            let error = (row * &values)[0] - polynomial(&coefficients[..m], x);
            prop_assert!(error.abs() < 1e-14 * row.abs().sum());
        }
        let weights = DVector::from_column_slice(lagrange.barycentric_weights());
        prop_assert!((weights.dot(&values) - coefficients[m - 1]).abs() < 1e-14 * weights.amax());
    }

    #[test]
    fn collocation_is_a_pade_approximant_of_the_exponential(
        rule in any_rule(8),
        re in -20.0..0.0f64,
        im in -20.0..20.0,
    ) {
        let z = Complex::new(re, im);
        let m = rule.nodes().len();
        let top = m - usize::from(rule.includes_end());
        let bottom = m - usize::from(rule.includes_start());
        let series = |degree: usize, z: Complex<f64>| (0..degree).rev().fold(Complex::<f64>::ONE, |sum, j| {
            1.0 + sum * z * (degree - j) as f64 / ((top + bottom - j) * (j + 1)) as f64
        });
        let pade: Complex<f64> = series(top, z) / series(bottom, -z);
        prop_assert!((rule.stability(z).unwrap() - pade).norm() < 1e-12 * (1.0 + pade.norm()));
    }

    #[test]
    fn spectral_radius_is_the_largest_eigenvalue(rule in any_rule(6), z in -50.0..-0.01f64) {
        let q_delta = Preconditioner::ImplicitEuler.matrix(&rule).unwrap();
        let m = q_delta.nrows();
        let inverse = (DMatrix::<f64>::identity(m, m) - &q_delta * z).try_inverse().unwrap();
        let eigenvalues = (inverse * (rule.q() - q_delta) * z).complex_eigenvalues();
        let iteration = Iteration::new(&rule, &Preconditioner::ImplicitEuler).unwrap();
        let radius = iteration.spectral_radius(Complex::new(z, 0.0)).unwrap();
        prop_assert!((radius - eigenvalues.map(|value| value.norm()).max()).abs() < 1e-10);
    }
}
