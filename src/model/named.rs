//! Enums that users spell in files and flags.

use crate::error::{excerpt, suggest};

/// A name may be written in any letter case, and with `_` for `-`.
pub fn plain(text: &str) -> String {
    text.trim().to_lowercase().replace('_', "-")
}

/// Which of `names` the user means.
pub fn position(text: &str, names: &[&str]) -> Result<usize, String> {
    let plain = plain(text);
    names.iter().position(|name| *name == plain).ok_or_else(|| {
        let remedy = suggest(text, names.iter().copied());
        format!("`{}` is not known; {remedy}", excerpt(text))
    })
}

/// Declares an enum that reads in any letter case, suggests a spelling, and serves as a flag's
/// value.
macro_rules! named_enum {
    (
        $(#[$meta:meta])*
        $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $text:literal),+ $(,)? }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(clap::ValueEnum, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String", into = "String")]
        $(#[$meta])*
        pub enum $name {
            $($(#[$variant_meta])* #[value(name = $text)] $variant),+
        }

        impl $name {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text),+ }
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                let position = $crate::model::named::position(&text, &[$($text),+])?;
                Ok([$(Self::$variant),+][position])
            }
        }

        impl From<$name> for String {
            fn from(value: $name) -> String {
                value.name().to_owned()
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

pub(crate) use named_enum;
