//! Sizes and durations as users write them. MB is decimal and MiB binary.

use crate::error::excerpt;
use serde::{Deserializer, de};
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;
use std::time::Duration;

/// A time on a cell's clock, on which measuring starts at 0, or a length of time.
pub type Seconds = f64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

const UNITS: [(&str, u64); 8] = [
    ("TiB", 1 << 40),
    ("TB", 1_000_000_000_000),
    ("GiB", 1 << 30),
    ("GB", 1_000_000_000),
    ("MiB", 1 << 20),
    ("MB", 1_000_000),
    ("KB", 1_000),
    ("KiB", 1 << 10),
];

impl Bytes {
    /// Three digits, for people. `Display` is exact, for files.
    pub fn rounded(self) -> String {
        let exact = self.to_string();
        let is_short = exact.bytes().filter(u8::is_ascii_digit).count() <= 3;
        if is_short { exact } else { self.decimal() }
    }

    /// The size for people, never in a binary unit, for sizes that are read side by side.
    pub fn decimal(self) -> String {
        match UNITS
            .iter()
            .find(|(name, unit)| !name.contains('i') && self.0 >= *unit)
        {
            Some((name, unit)) => format!("{}{name}", figure(self.0 as f64 / *unit as f64)),
            None => self.to_string(),
        }
    }
}

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<bytesize::ByteSize>() {
            Ok(size) if size.0 < 1 << 60 && !text.trim_start().starts_with('-') => Ok(Self(size.0)),
            _ => Err(format!(
                "`{}` is not a size; write it like \"256KiB\" or \"1.5GB\"",
                excerpt(text)
            )),
        }
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match UNITS
            .iter()
            .find(|(_, unit)| self.0 > 0 && self.0.is_multiple_of(*unit))
        {
            Some((name, unit)) => write!(f, "{}{name}", self.0 / unit),
            None => write!(f, "{}B", self.0),
        }
    }
}

/// A duration in a file or flag: "90s", "1h 30m", or a number of seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Span(pub Seconds);

impl Span {
    pub fn duration(self) -> Duration {
        Duration::from_nanos((self.0 * 1e9).round() as u64)
    }

    /// The duration for people, rounded to the second from ten seconds up.
    pub fn rounded(self) -> String {
        if self.0 < 10.0 {
            format!("{}s", figure(self.0))
        } else {
            Self(self.0.round()).to_string()
        }
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lowered = text.trim().to_lowercase();
        let spelt = || {
            humantime::parse_duration(&lowered)
                .ok()
                .map(|duration| duration.as_secs_f64())
        };
        match lowered.parse::<f64>().ok().or_else(spelt) {
            Some(seconds) if (0.0..1e10).contains(&seconds) => Ok(Self(seconds)),
            _ => Err(format!(
                "`{}` is not a duration; write it like \"250ms\", \"90s\" or \"1h 30m\"",
                excerpt(text)
            )),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.duration()).fmt(f)
    }
}

/// Reads a string or a bare number through the type's `FromStr`.
pub fn from_text<'de, T: FromStr<Err = String>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    struct Text<T>(PhantomData<T>);
    impl<T: FromStr<Err = String>> de::Visitor<'_> for Text<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("one number or quoted text")
        }
        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }
        fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
        fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
        fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
    }
    deserializer.deserialize_any(Text(PhantomData))
}

/// Stores a type in files through its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::model::units::from_text(deserializer)
            }
        }
    };
}
pub(crate) use serde_as_text;

serde_as_text!(Bytes);
serde_as_text!(Span);

/// A number to `digits` significant digits, without an exponent; whole digits are all kept.
pub fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let decimals = (digits - 1 - value.abs().log10().floor() as i32).clamp(0, 15) as usize;
    format!("{value:.decimals$}")
}

pub fn figure(value: f64) -> String {
    significant(value, 3)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn mb_is_decimal_and_mib_binary_in_any_case() {
        for (text, bytes) in [
            ("64MB", 64_000_000),
            ("64 mib", 64 << 20),
            ("1.5kB", 1500),
            ("0B", 0),
            ("17", 17),
        ] {
            assert_eq!(text.parse(), Ok(Bytes(bytes)));
        }
        for text in ["", "-1MB", "1,5MB", "MB", "1e400", "99999999PB"] {
            assert!(text.parse::<Bytes>().is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_and_durations_survive_printing() {
        let mut random = crate::model::seed::stream(1, "units");
        for _ in 0..2000 {
            let size = Bytes(
                random.random_range(0..5000) * [1, 1000, 1024, 1 << 30][random.random_range(0..4)],
            );
            assert_eq!(size.to_string().parse(), Ok(size));
            let span = Span(random.random_range(0..200_000_000) as f64 / 1000.0);
            assert!((span.to_string().parse::<Span>().unwrap().0 - span.0).abs() < 1e-9);
        }
    }
}
