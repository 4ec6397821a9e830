//! A count in a JSON log. RGW writes some as strings, and a collector may make floats of them.

use crate::load::trace::time::integer;
use serde::{Deserialize, Deserializer, de};

/// A JSON field as a number. It holds None if the field is absent, negative or no number.
#[derive(Debug, Default, PartialEq)]
pub struct Number(pub Option<u64>);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Lenient;
        impl de::Visitor<'_> for Lenient {
            type Value = Number;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a number")
            }
            fn visit_u64<E>(self, number: u64) -> Result<Number, E> {
                Ok(Number(Some(number)))
            }
            fn visit_i64<E>(self, number: i64) -> Result<Number, E> {
                Ok(Number(number.try_into().ok()))
            }
            fn visit_f64<E>(self, number: f64) -> Result<Number, E> {
                Ok(Number((number >= 0.0).then_some(number as u64)))
            }
            fn visit_str<E>(self, text: &str) -> Result<Number, E> {
                Ok(Number(integer(text.as_bytes())))
            }
            fn visit_unit<E>(self) -> Result<Number, E> {
                Ok(Number(None))
            }
        }
        deserializer.deserialize_any(Lenient)
    }
}
