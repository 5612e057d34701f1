//! `isdc example`: the built-in cases. The first line of each says what it is.

use crate::console;
use crate::error::{Error, Result};
use isdc_case::wording;

const EXAMPLES: [(&str, &str); 6] = [
    ("heat", include_str!("../cases/heat.toml")),
    ("burgers", include_str!("../cases/burgers.toml")),
    ("gray-scott", include_str!("../cases/gray-scott.toml")),
    ("heat-3d", include_str!("../cases/heat-3d.toml")),
    ("fisher", include_str!("../cases/fisher.toml")),
    ("robertson", include_str!("../cases/robertson.toml")),
];

pub(crate) fn print(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let lines = EXAMPLES.map(|(name, case)| {
            format!("{name:12}{}", case.lines().next().unwrap_or_default().trim_start_matches("# "))
        });
        return console::print(lines.join("\n"));
    };
    let case = wording::choose(name, &EXAMPLES).map_err(|cause| Error::input("example", cause))?;
    console::print(case.trim_end())
}
