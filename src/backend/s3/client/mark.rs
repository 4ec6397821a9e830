//! The header that every object of sprout's has. It marks the object as ours, and says how to check
//! it.
//!
//! Its value is `seeded` or `zeros`, and from 0.1.3 on a space and the object's length. This is a
//! stored format.

use super::payload::Contents;

pub const MARK_HEADER: &str = "x-amz-meta-sprout";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ObjectMark {
    pub is_zeros: bool,
    pub bytes: Option<u64>,
}

impl ObjectMark {
    pub fn text(contents: Contents, bytes: u64) -> String {
        match contents {
            Contents::Seeded(_) => format!("seeded {bytes}"),
            Contents::Zeros => format!("zeros {bytes}"),
        }
    }

    pub fn parse(text: &str) -> Self {
        let (word, digits) = text.split_once(' ').unwrap_or((text, ""));
        Self {
            is_zeros: word == "zeros",
            bytes: digits.parse().ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_marks_of_every_release_are_read() {
        assert_eq!(ObjectMark::text(Contents::Zeros, 0), "zeros 0");
        for (text, is_zeros, bytes) in [
            ("seeded", false, None),
            ("zeros", true, None),
            ("zeros 0", true, Some(0)),
            ("seeded 4096", false, Some(4096)),
        ] {
            assert_eq!(ObjectMark::parse(text), ObjectMark { is_zeros, bytes });
        }
    }
}
