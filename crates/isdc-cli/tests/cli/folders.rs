//! A run replaces only its own results.

use crate::sandbox::{ROD, Sandbox};

#[test]
fn results_of_another_case_are_replaced_only_by_force() {
    let sandbox = Sandbox::with(ROD);
    let first = "--out out --set output.times=[0.5]";
    sandbox.run(first);
    let kept = sandbox.bytes("out/u.npy");
    sandbox.run(&format!("{first} --set output.formats=png"));
    sandbox.refuses(&format!("{first} --set time.end=2"), &["`time.end` was 1.0 and is now 2.0"]);
    assert_eq!(sandbox.bytes("out/u.npy"), kept);

    sandbox.write("out/notes.txt", "mine");
    sandbox.run("--out out --set time.end=2 --force");
    assert_ne!(sandbox.bytes("out/u.npy"), kept);
    assert!(
        sandbox.has("out/notes.txt") && !sandbox.has("out/u-0000.npy") && !sandbox.has("out/u.png")
    );
}

#[test]
fn the_default_folder_is_numbered_for_another_case() {
    let sandbox = Sandbox::with(ROD);
    for (settings, folder) in [("", "case-out"), ("--set time.end=2", "case-out-2")].repeat(2) {
        assert_eq!(sandbox.run(settings)["folder"], folder);
    }
    sandbox.refuses("--set time.end=3 --resume", &["different case"]);
}

#[test]
fn the_users_own_files_are_safe() {
    let sandbox = Sandbox::with(ROD.replace("initial = \"sin(pi*x)\"", "initial_file = \"u.csv\""));
    sandbox.write("u.csv", "0\n".repeat(33));
    sandbox.write("u.npy", "mine");
    sandbox.refuses("--out .", &["u.npy that is not from this case"]);
    sandbox.refuses("--out . --force --set output.formats=csv", &["would replace this file"]);
    sandbox.refuses("--out u.npy", &["cannot be the output folder"]);
    assert_eq!(sandbox.text("u.npy"), "mine");

    sandbox.run("--out out");
    sandbox.write("u.csv", "1\n".repeat(33));
    sandbox.refuses("--out out", &["different case", "initial_file"]);
}

#[test]
fn runs_that_start_together_get_their_own_folders() {
    let sandbox = Sandbox::with(ROD);
    let folders: std::collections::HashSet<_> = std::thread::scope(|scope| {
        let sandbox = &sandbox;
        let start = |end| scope.spawn(move || sandbox.run(&format!("--set time.end={end}")));
        let runs: Vec<_> = (1..=8).map(start).collect();
        runs.into_iter().map(|run| run.join().unwrap()["folder"].to_string()).collect()
    });
    assert_eq!(folders.len(), 8);
}
