//! Switches in the state of an ODE system, against closed forms.

use isdc_case::{Case, Simulation};

fn case(fields: &str, end: f64, rtol: f64) -> Case {
    Case::parse(&format!("time = {{ end = {end:?}, rtol = {rtol:?}, max_steps = 250 }}\n{fields}"))
        .unwrap()
}

/// The monitor `miss` ends within a few tolerances of zero, for a solution of this size.
#[track_caller]
fn require(fields: &str, end: f64, size: f64) {
    for rtol in [1e-3, 1e-6, 1e-10] {
        let solution =
            case(fields, end, rtol).solve().unwrap_or_else(|error| panic!("{fields}: {error}"));
        let miss = solution.monitor("miss").unwrap().last().copied().unwrap();
        assert!(miss.abs() <= 5.0 * rtol * size, "{fields}: {miss:e} at {rtol:e}");
    }
}

const FRICTION: &str = "fields.q = { initial = 0, rate = 'v' }
    fields.v = { initial = 0, rate = 't - q - 2*sign(v)' }
    monitors.miss = 'q - (t - 2 - sin(t - 2))'";

#[test]
fn a_thermostat_holds_its_temperature() {
    for heater in [
        "if(T < 23, 100, 0)",
        "100*(23 >= T)",
        "100*heaviside(23 - T)",
        "if((T < 23) + (T < 5), 100, 0)",
    ] {
        require(
            &format!(
                "fields.T = {{ initial = 20, rate = '{heater} - 3*(T - 10)' }}\nmonitors.miss = 'T - 23'"
            ),
            3.0,
            1.0,
        );
    }
}

#[test]
fn an_algebraic_field_switches_and_slides() {
    let heated = |off: f64, miss: &str| {
        format!(
            "fields.T = {{ initial = 0, rate = 'Q - T' }}\nmonitors.miss = '{miss}'
             fields.Q = {{ capacity = 0, rate = 'if(T < 1, 2, {off:?}) - Q' }}"
        )
    };
    require(&heated(1.5, "T - (1.5 - exp(-t))"), 3.0, 1.0);
    require(&heated(0.0, "Q - 1"), 3.0, 1.0);
}

#[test]
fn dry_friction_sticks_and_slips() {
    require(FRICTION, 8.0, 6.0);
    // Each half swing is shorter by 0.4, until the spring is too weak.
    let swing = "fields.q = { initial = 1.1, rate = 'v' }\nfields.v = { initial = 0, rate = '-q - 0.2*sign(v)' }";
    require(&format!("{swing}\nmonitors.miss = 'q - 0.1'"), 20.0, 1.0);
}

#[test]
fn it_slides_along_curves_and_along_two_switches_at_once() {
    let circle = "fields.p = { initial = 0.5, rate = '-q + p*if(p^2 + q^2 < 1, 1, -1)' }
        fields.q = { initial = 0, rate = 'p + q*if(p^2 + q^2 < 1, 1, -1)' }";
    require(&format!("{circle}\nmonitors.miss = 'p - cos(t)'"), 10.0, 1.0);
    let rooms = "fields.a = { initial = 10, rate = 'if(a < 20 + sin(t), 30, 0) - a + 0.1*(b - a)' }
        fields.b = { initial = 25, rate = '25*(b < if(t > 10, 15, 18)) - b + 0.1*(a - b)' }";
    require(&format!("{rooms}\nmonitors.miss = 'abs(a - 20 - sin(t)) + abs(b - 15)'"), 30.0, 20.0);
}

#[test]
fn a_field_may_rest_on_a_switch_or_end_at_its_branch() {
    let rest = "fields.c = { initial = 0, rate = 't > 1' }\nfields.d = { initial = 0, rate = '(c > 0) + 10*(c < 0)' }";
    require(&format!("{rest}\nmonitors.miss = 'd - 1'"), 2.0, 1.0);
    require(
        "fields.h = { initial = 1, rate = 'if(h > 0, -sqrt(h)/2, 0)' }\nmonitors.miss = 'h'",
        10.0,
        1.0,
    );
}

#[test]
fn a_run_resumes_from_every_step() {
    let case = case(FRICTION, 8.0, 1e-6);
    let (mut whole, mut snapshots) = (Simulation::new(&case).unwrap(), Vec::new());
    while whole.position().time() < 8.0 {
        snapshots.push(whole.position().snapshot());
        whole.step().unwrap();
    }
    for snapshot in snapshots {
        let mut resumed = Simulation::new(&case).unwrap();
        resumed.restore(&snapshot).unwrap();
        resumed.run(&mut ()).unwrap();
        assert_eq!(resumed.position().fields(), whole.position().fields());
    }
}

#[test]
fn a_charger_holds_a_voltage_that_its_own_current_raises() {
    // From t = 1 on the current decays, so that q + I stays at 2.
    let charger = "fields.q = { initial = 0, rate = 'I' }\nmonitors.miss = 'I - exp(1 - t)'
        fields.V = { capacity = 0, rate = 'q + I - V' }\nfields.I = { capacity = 0, rate = '(V < 2) - I' }";
    require(charger, 3.0, 1.0);
}

#[test]
fn a_relay_remembers_its_side() {
    // From 0 to 1, then down to 1/2 in ln 2, and up again in ln 1.5.
    let relay = "fields.T = { initial = 0, rate = '2*s - T' }\nmonitors.miss = 'T - 6*exp(-t)'
        fields.s = { initial = 1, capacity = 0, rate = 'if(T < 0.5, 1, if(T > 1, 0, s > 0.5)) - s' }";
    require(relay, 2.2, 1.0);
}

#[test]
fn an_ideal_diode_lets_go_of_its_capacitor() {
    // It does so where the current `v' + v` is zero.
    let rectifier = "fields.v = { initial = 0, rate = 'i - v' }
        fields.i = { capacity = 0, rate = '1000*(sin(t) > v) - i' }
        monitors.miss = 'v - sqrt(0.5)*exp(0.75*pi - t)'";
    require(rectifier, 5.0, 1.0);
}

#[test]
fn a_thermostat_within_a_melting_range_waits_for_the_latent_heat() {
    // It takes 800 ln(500/460) s to reach the range, and 2e5/460 s to melt half.
    let wax = "fields.E = { initial = 0, rate = '500*(T < 301.00005)' }
        fields.T = { initial = 293, storage = '4000*T + 4e5*min(1, max(0, (T - 301)/1e-4))', rate = '500*(T < 301.00005) - 5*(T - 293)' }
        monitors.miss = 'max(0, abs(E - 460*(800*log(500/460) + 2e5/460) - 40*t) - 3)'";
    require(wax, 4000.0, 4e5);
}
