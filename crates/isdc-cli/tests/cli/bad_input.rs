//! Bad input exits with 2 before any work, and names the place and the cause.

use crate::sandbox::{OSCILLATOR, ROD, Sandbox};

#[test]
fn mistakes_in_a_file_are_named_with_line_and_key() {
    let cases = [
        ("diffusion", "difusion", "line 7, key `fields.u.difusion`", "did you mean `diffusion`?"),
        ("\"nu\"", "\"mu\"", "line 7, key `fields.u.diffusion`", "did you mean `nu`?"),
        ("[time]", "[times]", "line 9, key `times`", "did you mean `time`?"),
        ("0.1", "-0.1", "line 7, key `fields.u.diffusion`", "must not be negative"),
        ("0.1", "0,1", "line 2", "invalid TOML"),
        ("0.1", "nan", "line 2, key `parameters.nu`", "must be finite"),
        ("0.1", "\"2*a\"\na = \"nu\"", "key `parameters.", "depends on itself"),
        ("nu = 0.1", "x = 1", "line 2, key `parameters.x`", "name of an axis"),
        ("nu = 0.1", "t = 1", "line 2", "name of the time"),
        ("nu = 0.1", "u = 1", "line 2", "name of a field"),
        ("end = 1", "end = \"nu*x\"", "line 10", "expected a constant"),
        ("sin(pi*x)", "sin(pi*y)", "line 6", "has no y axis"),
        ("sin(pi*x)", "1/(x - 0.5)", "line 6", "inf at x = 0.5"),
        ("sin(pi*x)", "u", "line 6", "depends on itself"),
        ("\"sin(pi*x)\"", "“sin(pi*x)”", "line 6", "straight quotes"),
        ("boundary = { dirichlet = 0 }", "", "line 5, key `fields.u`", "`boundary` is missing"),
        ("dirichlet = 0", "x_lower.dirichlet = 0", "line 8", "x_upper has no condition"),
        ("dirichlet = 0", "dirichlet = 0, neumann = 0", "line 8", "contradicts"),
        ("dirichlet = 0", "dirichlet = \"-u\"", "line 8", "not on a field"),
        ("dirichlet = 0", "dirichlet = \"log(x)\"", "line 8", "-inf at x = 0"),
        ("dirichlet = 0", "neumann = 0, y_upper.neumann = 0", "line 8", "does not exist"),
        ("[32]", "[2]", "line 4, key `grid.cells`", "whole number from 4"),
        ("[32]", "[32.5]", "line 4", "whole number"),
        ("[32]", "[32]\nupper = [1, 1]", "line 5, key `grid.upper`", "has 2 values"),
        ("[32]", "[32]\nlower = 2", "line 5, key `grid.lower`", "above `lower`"),
        ("[32]", "[4000, 4000, 4000]", "line 4, key `grid.cells`", "of memory"),
        ("[32]", "[1e9, 1e9, 1e9]", "line 4", "memory"),
        ("fields.u", "fields.\"../u\"", "line 5", "a name is a letter"),
        ("fields.u", "fields.\"=1+<u>\"", "line 5", "a name is a letter"),
        ("end = 1", "", "line 9, key `time`", "`end` is missing"),
        ("end = 1", "end = -1", "line 10, key `time.end`", "backward"),
    ];
    for (valid, invalid, place, cause) in cases {
        let sandbox = Sandbox::with(ROD.replacen(valid, invalid, 1));
        sandbox.refuses("", &["case.toml, line", place, cause]);
        assert!(!sandbox.has("case-out"));
    }
}

#[test]
fn bad_settings_and_contradictions_are_named() {
    let sandbox = Sandbox::with(ROD);
    let cases = [
        ("time.rtoll=1e-3", "did you mean `rtol`?"),
        ("time.rtol", "expected KEY=VALUE"),
        ("time.rtol=2", "below 1"),
        ("time.step=0", "must be positive"),
        ("time.step=1e-300", "more than 1e9 steps"),
        ("time.end.x=1", "not a table"),
        ("parameters.nuu=1", "did you mean `nu`?"),
        ("method.family=radau", "did you mean"),
        ("method.cycles=0", "or \"full\""),
        ("method.nodes=1 --set method.family=lobatto", "2 to 64 nodes"),
        ("method.sweeps=3 --set method.residual_tolerance=1e-8", "contradicts `sweeps`"),
        ("method.levels=2", "set `time.step`"),
        ("method.time_ranks=2", "set `time.step`"),
        ("fields.u.rate=1", "use `source`"),
        ("fields.u.flux=[u,u]", "needs 1"),
        ("fields.u.wave_speed=1", "no `flux`"),
        ("output.times=[2]", "between the start"),
        ("output.formats=[npy,pgn]", "did you mean `png`?"),
    ];
    for (setting, cause) in cases {
        sandbox.refuses(&format!("--set {setting}"), &["--set", cause]);
    }
    sandbox.refuses("--set grid.periodic=true", &["line 8", "no wall"]);
    sandbox.refuses("--set fields.u.initial_file=u0.npy", &["contradicts `initial_file`"]);
    sandbox.refuses("--threads 0", &["--threads"]);
    Sandbox::with(OSCILLATOR).refuses("--set fields.x.source=1", &["needs a [grid]"]);
}

#[test]
fn unusable_files_are_named() {
    let sandbox =
        Sandbox::with(ROD.replace("initial = \"sin(pi*x)\"", "initial_file = \"u0.csv\""));
    sandbox.refuses("", &["line 6, key `fields.u.initial_file`", "u0.csv: cannot be read"]);
    sandbox.write("u0.csv", "1\n".repeat(32));
    sandbox.refuses("", &["32 rows of 1 value, but the grid has 33 points"]);
    assert!(sandbox.exits(2, "run absent.toml").1.contains("absent.toml: cannot be read"));
    Sandbox::with("").refuses("", &["[fields.u]"]);
    Sandbox::with("#".repeat(2 << 20)).refuses("", &["limit of 1 MiB"]);
    Sandbox::with(format!("a = {}", "[".repeat(100_000))).refuses("", &["invalid TOML"]);
    Sandbox::with(format!("{}b = 1", "a.".repeat(100_000))).refuses("", &["case.toml"]);
}
