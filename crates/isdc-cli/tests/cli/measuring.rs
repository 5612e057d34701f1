//! Files of tables and arrays, monitors.csv and the pictures of a series.

use crate::sandbox::{ROD, Sandbox};

const DRIVEN: &str =
    "tables.w = 'w.csv'\nfields.u = { initial = 0, rate = 'w(t)' }\ntime.end = 4\n";

#[test]
fn a_table_means_the_same_however_it_was_saved() {
    let sandbox = Sandbox::with(DRIVEN);
    let forms = [
        "0,1.5\n1,2.5\n3,0.5\n",
        "\u{FEFF}Logger 7\r\n\r\nZeit;Wärme\r\n0;1,5\r\n1;2,5\r\n3;0,5\r\n",
        "# t w\n3\t0.5\n1\t2.5\n0\t1.5\n",
        ",t,w\n0,0,1.5\n1,1,2.5\n2,3,0.5\n",
        "w,time\n1.5,0\n2.5,1\n0.5,3\n",
        "t,wind,w\n0,9,1.5\n1,9,2.5\n3,9,0.5\n",
    ];
    for form in forms {
        sandbox.write("w.csv", form);
        sandbox.run("--out out");
        let last = sandbox.table("out/solution.csv").pop().unwrap();
        assert!((last[1] - 5.5).abs() < 1e-12, "{form}");
    }
    sandbox.write("w.csv", "0,1.5\n1,2.5\n3,0.6\n");
    sandbox.refuses("--out out", &["different case", "tables.w"]);
}

#[test]
fn bad_tables_and_arrays_are_refused_with_file_and_line() {
    let sandbox = Sandbox::with(DRIVEN);
    let forms = [
        ("t,w\n0,1\n2,1\n1,1\n3,1\n", "line 4", "monotone"),
        ("t,w\n0,1\n1,1\n1,2\n", "line 4", "twice"),
        ("t,w\n0,1\n1,\n2,1\n", "line 3", "1 value"),
        ("t,w\n0,NA\n1,1\n2,1\n", "line 2", "missing"),
        ("t,w\n0,1\n1,nan\n2,1\n", "line 3", "not a finite number"),
        ("t,w\n0,1\n", "line 2", "1 row"),
        ("0,1,2\n1,1,2\n", "line 1", "3 columns"),
        ("t,w\n2024-01-01,1\n2024-01-02,2\n", "line 2", "dates"),
    ];
    for (form, line, cause) in forms {
        sandbox.write("w.csv", form);
        sandbox.refuses("", &["case.toml, line 1", &format!("w.csv: {line}"), cause]);
    }
    let sandbox = Sandbox::with(format!("{ROD}[arrays]\nk = 'k.csv'"));
    sandbox.write("k.csv", "1\n".repeat(32));
    sandbox.refuses("", &["line 12, key `arrays.k`", "the grid has 33 points"]);
    assert!(!sandbox.has("case-out"));
}

#[test]
fn a_run_that_stops_early_is_done_and_says_why() {
    let sandbox =
        Sandbox::with(format!("{ROD}stop_when = 'maximum(u) < 0.5'\n[output]\nevery = 0.25"));
    let summary = sandbox.run("");
    assert_eq!((&summary["status"], &summary["stopped_by"]), (&"done".into(), &"stop_when".into()));
    assert!(sandbox.has("case-out/u-0002.npy") && !sandbox.has("case-out/u-0003.npy"));
    assert_eq!(sandbox.run("--resume"), summary);
    assert!(sandbox.exits(0, "run case.toml --set time.end=0.5").1.contains("the end came first"));
}

#[test]
fn a_series_in_two_dimensions_is_an_animation_on_one_scale() {
    let sandbox = Sandbox::with(
        "grid = { cells = [4, 4], periodic = true }\nfields.u = { initial = 0, source = 1 }
         time.end = 1\noutput = { times = [0], formats = ['png'] }",
    );
    sandbox.run("");
    let bytes = std::io::Cursor::new(sandbox.bytes("case-out/u-series.png"));
    let mut reader = png::Decoder::new(bytes).read_info().unwrap();
    assert_eq!(reader.info().animation_control.unwrap().num_frames, 2);
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let mut middle = || {
        let start = 300 * reader.next_frame(&mut pixels).unwrap().line_size + 3 * 400;
        pixels[start..start + 3].to_vec()
    };
    // The two ends of viridis.
    let (first, last) = (middle(), middle());
    assert!(first == [68, 1, 84] && last[0] > 250 && last[2] < 40, "{first:?}, {last:?}");
    assert!(!sandbox.has("case-out/.isdc-frames"));
}

#[test]
fn monitors_and_series_survive_a_kill() {
    let sandbox = Sandbox::with(format!(
        "{ROD}step = 0.002\n[monitors]\nheat = 'integral(u)'\n[output]\ntimes = [0.001]\nformats = ['png']"
    ));
    sandbox.run("--out whole");
    let mut child =
        sandbox.command("run case.toml --out out --json --checkpoint-every 0").spawn().unwrap();
    let rows = || {
        std::fs::read_to_string(sandbox.path("out/monitors.csv")).map_or(0, |t| t.lines().count())
    };
    while rows() < 10 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(sandbox.exits(0, "run case.toml --out out --resume").1.contains("resuming"));
    assert_eq!(sandbox.table("out/monitors.csv").len(), 501);
    for name in ["monitors.csv", "monitors.png", "u-series.png"] {
        assert!(
            sandbox.bytes(&format!("out/{name}")) == sandbox.bytes(&format!("whole/{name}")),
            "{name}"
        );
    }
}
