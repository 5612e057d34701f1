use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A family of Gauss rules, told apart by which ends of the interval are nodes.
///
/// It prints as, and parses in any letter case from, `lobatto`, `legendre`, `radau-right` and
/// `radau-left`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// Both ends; order 2M − 2. The collocation method is Lobatto IIIA, which is A-stable.
    Lobatto,
    /// Neither end; order 2M. The collocation method is A-stable and symplectic.
    Legendre,
    /// The right end; order 2M − 1. The collocation method is Radau IIA, which is L-stable.
    RadauRight,
    /// The left end; order 2M − 1. The collocation method is not A-stable.
    RadauLeft,
}

impl Family {
    /// Every family.
    pub const ALL: &[Family] = &[Self::Lobatto, Self::Legendre, Self::RadauRight, Self::RadauLeft];

    pub(crate) fn includes_start(self) -> bool {
        matches!(self, Self::Lobatto | Self::RadauLeft)
    }

    pub(crate) fn includes_end(self) -> bool {
        matches!(self, Self::Lobatto | Self::RadauRight)
    }

    /// How many ends of the interval are nodes.
    pub(crate) fn ends(self) -> usize {
        usize::from(self.includes_start()) + usize::from(self.includes_end())
    }

    /// A rule needs one node after the start.
    pub(crate) fn min_nodes(self) -> usize {
        1 + usize::from(self.includes_start())
    }

    fn name(self) -> &'static str {
        match self {
            Self::Lobatto => "lobatto",
            Self::Legendre => "legendre",
            Self::RadauRight => "radau-right",
            Self::RadauLeft => "radau-left",
        }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|family| spells(text, family.name()));
        found.copied().ok_or_else(|| Error::UnknownFamily(text.to_owned()))
    }
}

/// Whether `text` is `name` in any letter case, with `_` or a space allowed for `-`.
pub(crate) fn spells(text: &str, name: &str) -> bool {
    text.trim().replace(['_', ' '], "-").eq_ignore_ascii_case(name)
}
