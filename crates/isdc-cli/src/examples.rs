//! `isdc example`: the built-in cases. The first line of each says what it is.

use crate::console;
use crate::error::{Error, Result};
use isdc_case::wording;

const EXAMPLES: [(&str, &str); 19] = [
    ("heat", include_str!("../cases/heat.toml")),
    ("burgers", include_str!("../cases/burgers.toml")),
    ("gray-scott", include_str!("../cases/gray-scott.toml")),
    ("heat-3d", include_str!("../cases/heat-3d.toml")),
    ("fisher", include_str!("../cases/fisher.toml")),
    ("robertson", include_str!("../cases/robertson.toml")),
    ("quenched-sphere", include_str!("../cases/quenched-sphere.toml")),
    ("layered-wall", include_str!("../cases/layered-wall.toml")),
    ("infiltration", include_str!("../cases/infiltration.toml")),
    ("ponded-soil", include_str!("../cases/ponded-soil.toml")),
    ("melting-ice", include_str!("../cases/melting-ice.toml")),
    ("chromatography", include_str!("../cases/chromatography.toml")),
    ("catalyst-pellet", include_str!("../cases/catalyst-pellet.toml")),
    ("sedimentation", include_str!("../cases/sedimentation.toml")),
    ("double-layer", include_str!("../cases/double-layer.toml")),
    ("chemotaxis", include_str!("../cases/chemotaxis.toml")),
    ("porous-medium", include_str!("../cases/porous-medium.toml")),
    ("soliton", include_str!("../cases/soliton.toml")),
    ("spinodal", include_str!("../cases/spinodal.toml")),
];

pub(crate) fn print(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let lines = EXAMPLES.map(|(name, case)| {
            format!("{name:17}{}", case.lines().next().unwrap_or_default().trim_start_matches("# "))
        });
        return console::print(lines.join("\n"));
    };
    let case = wording::choose(name, &EXAMPLES).map_err(|cause| Error::input("example", cause))?;
    console::print(case.trim_end())
}
