//! The layering of docs/architecture.md and the packaging, from `cargo metadata`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const MAY_USE: [(&str, &[&str]); 13] = [
    ("quadrature", &[]),
    ("grid", &[]),
    ("stencil", &["grid"]),
    ("weno", &["grid"]),
    ("multigrid", &["grid", "stencil"]),
    ("core", &["quadrature"]),
    ("ode", &["core"]),
    ("pfasst", &["core"]),
    ("pde", &["quadrature", "grid", "stencil", "weno", "multigrid", "core", "pfasst"]),
    ("data", &["quadrature", "grid"]),
    ("expression", &["grid", "data"]),
    ("case", &["pde", "ode", "data", "expression"]),
    ("cli", &["case"]),
];

fn sources(folder: &Path) -> Vec<String> {
    let read = |path: &Path| {
        if path.is_dir() { sources(path) } else { vec![std::fs::read_to_string(path).unwrap()] }
    };
    folder.read_dir().unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

fn metadata() -> Value {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--format-version", "1"])
        .output()
        .unwrap();
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn only_the_crates_can_be_published_and_their_readmes_link_within_them() {
    for package in metadata()["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        let is_product = MAY_USE.iter().any(|layer| name == format!("isdc-{}", layer.0));
        assert_eq!(package["publish"].is_null(), is_product, "{name}");
        if is_product {
            let folder = Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap();
            let readme = std::fs::read_to_string(folder.join(package["readme"].as_str().unwrap()));
            for rest in readme.unwrap().split("](").skip(1) {
                let link = rest.split(')').next().unwrap();
                let is_packaged = !link.contains("..") && folder.join(link).exists();
                assert!(is_packaged || link.starts_with("https://"), "{name} links to {link}");
            }
        }
    }
}

#[test]
fn crates_use_only_the_layers_below_and_libraries_do_no_io() {
    let metadata = metadata();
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
            // A case names files, which these two may read.
            let files: &[&str] = match name {
                "case" | "data" => {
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
