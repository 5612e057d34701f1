use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::bounds::Bounds;
use crate::interval::Interval;
use crate::operation::Unary;
use crate::*;

fn scope() -> Scope {
    let mut scope = Scope::new(3, &["u"]);
    scope.symbols.insert("gamma".to_owned(), Symbol::Constant(1.4));
    scope
}

struct Line {
    x: Vec<f64>,
    u: Vec<f64>,
}

impl Line {
    fn new(length: usize) -> Self {
        let x: Vec<f64> = (0..length).map(|i| (i as f64 - 2.0) / 256.0).collect();
        Self { u: x.iter().map(|x| (40.0 * x).cos()).collect(), x }
    }

    fn variable(&self, point: usize, variable: Variable) -> f64 {
        match variable {
            Variable::Time => 0.3,
            Variable::Axis(0) => self.x[point],
            Variable::Axis(_) => -1.7,
            _ => self.u[point],
        }
    }

    fn evaluate(&self, expression: &Expression, out: &mut [f64]) {
        let given = &|variable| (variable == Variable::Field(0)).then_some(&self.u[..]);
        let inputs = Inputs::new(0.3, &self.x, [-1.7, 0.0], given);
        RowProgram::new(expression).evaluate(&inputs, out);
    }
}

fn parse(text: &str) -> Expression {
    Expression::parse(text, &scope()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn precedence_and_functions_follow_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-x", 0.125),
        ("2^-1*4", 2.0),
        ("x^-2*18", 2.0),
        ("x^5 + x^0 + x^1", 247.0),
        ("1 - x - 4", -6.0),
        ("36/x/2*5", 30.0),
        ("2*-x + +1", -5.0),
        ("1 + x > 3", 1.0),
        ("0 < x < 2", 0.0),
        ("2 <= x <= 3 != 4", 1.0),
        ("1.5e1 + .5 + 2. + 1E+1", 27.5),
        ("2 × x − 1", 5.0),
        ("max(1, x, 2) + min(x, -1)", 2.0),
        ("mod(-1, x) + 10*mod(1, -x)", -18.0),
        ("if(x > 5, sqrt(-x), 7)", 7.0),
        ("sign(x - 3) + heaviside(x - 3) + sign(-x)", -0.5),
        ("log(e) + cos(pi) + hypot(x, 4)", 5.0),
    ];
    for (text, expected) in cases {
        assert_eq!(parse(text).at(|_| 3.0, &mut Vec::new()), expected, "{text}");
    }
}

#[test]
fn no_operation_hides_a_nan() {
    for text in ["max(x, 0)", "min(0, x)", "x < 1", "x != 1", "sign(x)", "if(x, 1, 2)", "0*x"] {
        assert!(parse(text).at(|_| f64::NAN, &mut Vec::new()).is_nan(), "{text}");
    }
}

#[test]
fn constants_fold_and_scalars_cost_no_pass() {
    assert_eq!(parse("2*gamma + sqrt(4)").as_constant(), Some(4.8));
    let cases =
        [("u^2/2", 1), ("1 - u*x", 1), ("exp(-t)*sin(y)*u + t", 1), ("u^8", 3), ("sin(t)", 1)];
    for (text, passes) in cases {
        assert_eq!(RowProgram::new(&parse(text)).passes(), passes, "{text}");
    }
}

#[test]
fn spatial_parts_are_the_largest_without_time_and_fields() {
    let values = |text: &str| -> Vec<f64> {
        parse(text).spatial_parts().iter().map(|part| part.at(|_| 3.0, &mut Vec::new())).collect()
    };
    assert_eq!(values("(1 + (x < 4))*u + sin(t)*(x*y) + 7*diff(u, x)"), [2.0, 9.0]);
    assert_eq!((values("x^2 + y"), values("u*t + 2")), (vec![12.0], vec![]));
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("", "a value is missing at the end"),
        ("2x", "write products with `*` (at character 2)"),
        ("(1 + x", "a `)` is missing"),
        ("x)", "closes nothing"),
        ("0,5", "decimals with a point"),
        ("1.2.3", "not a number"),
        ("1e999", "too large"),
        ("sine(x)", "did you mean `sin`?"),
        ("sin(x, 2)", "takes 1 argument, not 2"),
        ("gamma(1 - x)", "not a function here"),
        ("x²", "write powers with `^`"),
        (&"(".repeat(5000), "nested more than 200"),
        (&"-".repeat(5000), "nested more than 200"),
        (&"x+".repeat(50_000), "at most 65536 bytes"),
    ];
    for (text, expected) in cases {
        let message = Expression::parse(text, &scope()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_long_sum_is_not_deep() {
    assert_eq!(parse(&format!("{}0", "x+".repeat(30_000))).at(|_| 1.0, &mut Vec::new()), 30_000.0);
}

const LENGTH: usize = 700;

/// A formula with full parentheses, and its values along the line by plain Rust arithmetic.
fn formula() -> impl Strategy<Value = (String, Vec<f64>)> {
    let line = Line::new(LENGTH);
    let same = |text: &str, value: f64| (text.to_owned(), vec![value; LENGTH]);
    let leaves = vec![
        same("t", 0.3),
        same("y", -1.7),
        same("1", 1.0),
        same("4", 4.0),
        same("0.7", 0.7),
        ("x".to_owned(), line.x),
        ("u".to_owned(), line.u),
    ];
    type Form = (&'static str, fn(f64, f64) -> f64);
    let forms: [Form; 11] = [
        ("(A + B)", |a, b| a + b),
        ("(A - B)", |a, b| a - b),
        ("(A * B)", |a, b| a * b),
        ("(A / B)", |a, b| a / b),
        ("(-A)", |a, _| -a),
        // A constant base would be folded by `powf`, which rounds only once.
        ("((A * (t/t))^3)", |a, _| a * a * a),
        ("sin(A)", |a, _| a.sin()),
        ("abs(A)", |a, _| a.abs()),
        ("atan2(A, B)", f64::atan2),
        ("(2*A + A*B)", |a, b| 2.0 * a + a * b),
        ("(A >= B)", |a, b| a.partial_cmp(&b).map_or(f64::NAN, |order| order.is_ge().into())),
    ];
    prop::sample::select(leaves).prop_recursive(6, 40, 2, move |inner| {
        (prop::sample::select(forms.to_vec()), inner.clone(), inner).prop_map(|(form, a, b)| {
            let values = a.1.iter().zip(b.1).map(|(&a, b)| form.1(a, b)).collect();
            (form.0.replace('A', &a.0).replace('B', &b.0), values)
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn rows_and_points_equal_plain_arithmetic(
        (text, expected) in formula(),
        length in prop::sample::select(vec![1, 7, 640, LENGTH]),
    ) {
        let (expression, line) = (parse(&text), Line::new(length));
        let mut row = vec![f64::MAX; length];
        line.evaluate(&expression, &mut row);
        let mut scratch = Vec::new();
        for (point, (&in_row, expected)) in row.iter().zip(expected).enumerate() {
            let alone = expression.at(|variable| line.variable(point, variable), &mut scratch);
            for value in [in_row, alone] {
                let same = value.to_bits() == expected.to_bits();
                prop_assert!(same || value.is_nan() && expected.is_nan(), "{text} at {point}");
            }
        }
    }

    #[test]
    fn any_text_is_evaluated_or_refused_at_a_character_of_it(
        text in "([-+*/^(),<=. 0-9exutyé−]|sin\\(|max\\(|if\\(|\\PC){0,12}",
    ) {
        match Expression::parse(&text, &scope()) {
            Ok(expression) => Line::new(3).evaluate(&expression, &mut [0.0; 3]),
            Err(error) => prop_assert!((1..=text.chars().count() + 1).contains(&error.column)),
        }
    }
}

/// Each operation once, on arguments that depend on `u`.
fn operations() -> Vec<String> {
    let unary = Unary::NAMED.iter().filter(|named| scope().find(named.0).is_none());
    let unary = unary.map(|(name, _)| format!("{name}(1.3*u - t)"));
    let binary = Binary::NAMED.iter().map(|(name, _)| format!("{name}(3*u + t, u*u - t)"));
    let others = ["u/(t - u)", "u^-3", "u^67", "u^66", "u^-67", "u^1.5", "2^u", "u <= t", "u != t"];
    let others = others.into_iter().chain(["if(u > 0, sqrt(u), -u)", "mod(t, u)", "t < u"]);
    unary.chain(binary).chain(others.map(str::to_owned)).collect()
}

#[test]
fn derivatives_equal_central_differences() {
    for text in operations() {
        let expression = parse(&text);
        let derivative = expression.derivative(Variable::Field(0)).unwrap();
        let at = |of: &Expression, u: f64| {
            of.at(|variable| if variable == Variable::Time { 0.3 } else { u }, &mut Vec::new())
        };
        let mut checked = 0;
        for u in [-0.83, -0.21, 0.41, 0.79, 1.13] {
            let difference = (at(&expression, u + 1e-6) - at(&expression, u - 1e-6)) / 2e-6;
            if difference.is_finite() {
                let error = (at(&derivative, u) - difference).abs();
                assert!(error < 1e-7 * (1.0 + difference.abs()), "{text} at {u}");
                checked += 1;
            }
        }
        assert!(checked > 0, "{text}");
    }
    assert_eq!(parse("t*x").derivative(Variable::Field(0)).unwrap().as_constant(), Some(0.0));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn bounds_hold_every_value(low in -8.0..8.0, scale in -3.0..1.5, x in -2.0..2.0) {
        let span = Interval::between(low, low + 10f64.powf(scale));
        for text in operations() {
            let renames = [("- t", "- x"), ("u*u", "t*t"), ("*u", "*t"), ("u^", "t^"), ("^u", "^t")];
            let text = renames.iter().fold(text, |text, (old, new)| text.replace(old, new));
            let expression = parse(&text);
            let mut bounds = Bounds::new(&expression, &[0.7]);
            bounds.evaluate(span, [Interval::point(x); 3]);
            let range = bounds.range(expression.nodes.len() - 1);
            for time in (0..20).map(|k| span.low + span.width() * f64::from(k) / 20.0) {
                let variable = |variable| match variable {
                    Variable::Time => time,
                    Variable::Axis(_) => x,
                    _ => 0.7,
                };
                let value = expression.at(variable, &mut Vec::new());
                prop_assert!(!(value < range.low || value > range.high), "{text} at {time}");
            }
        }
    }
}
