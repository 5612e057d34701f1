//! The layering of docs/architecture.md, from `cargo metadata`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const MAY_USE: [(&str, &[&str]); 11] = [
    ("quadrature", &[]),
    ("grid", &[]),
    ("stencil", &["grid"]),
    ("weno", &["grid"]),
    ("multigrid", &["grid", "stencil"]),
    ("core", &["quadrature"]),
    ("ode", &["core"]),
    ("pfasst", &["core"]),
    ("pde", &["quadrature", "grid", "stencil", "weno", "multigrid", "core", "pfasst"]),
    ("case", &["pde", "ode"]),
    ("cli", &["case"]),
];

fn sources(folder: &Path) -> Vec<String> {
    let read = |path: &Path| {
        if path.is_dir() { sources(path) } else { vec![std::fs::read_to_string(path).unwrap()] }
    };
    folder.read_dir().unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn crates_use_only_the_layers_below_and_libraries_do_no_io() {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--format-version", "1"])
        .output()
        .unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    for (name, allowed) in MAY_USE {
        let package = metadata["packages"]
            .as_array()
            .unwrap()
            .iter()
            .find(|p| p["name"] == format!("isdc-{name}"))
            .unwrap();
        for dependency in
            package["dependencies"].as_array().unwrap().iter().filter(|d| d["kind"].is_null())
        {
            let used = dependency["name"].as_str().unwrap();
            assert!(
                used.strip_prefix("isdc-").is_none_or(|used| allowed.contains(&used)),
                "{name} uses {used}"
            );
            assert!(used != "mpi" || dependency["optional"] == true, "{name} needs MPI");
        }
        if name != "cli" {
            // A case names files, which it may read.
            let files: &[&str] = match name {
                "case" => {
                    &["fs::write", "File::create", "File::options", "OpenOptions", "fs::remove"]
                }
                _ => &["std::fs"],
            };
            let forbidden = [&["println!", "print!", "dbg!"], files].concat();
            let texts = sources(
                &Path::new(package["manifest_path"].as_str().unwrap()).with_file_name("src"),
            );
            for line in texts
                .iter()
                .flat_map(|text| text.lines())
                .filter(|line| !line.trim_start().starts_with("//"))
            {
                assert!(!forbidden.iter().any(|io| line.contains(io)), "{name}: {line}");
            }
        }
    }
}
