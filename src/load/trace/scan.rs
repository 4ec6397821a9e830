//! Finds every place of one byte in a line. Fields are short, so a word at a time beats a call to
//! `memchr` for each.

const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);

#[derive(Clone)]
pub struct Places<'a> {
    text: &'a [u8],
    wanted: u8,
    /// Where the word after the current one starts.
    next_word: usize,
    /// The top bit of each byte of the current word that matched and has not been given out.
    matches: u64,
}

pub fn places(wanted: u8, text: &[u8]) -> Places<'_> {
    Places {
        text,
        wanted,
        next_word: 0,
        matches: 0,
    }
}

impl Iterator for Places<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.matches == 0 {
            let rest = self.text.get(self.next_word..)?;
            let word = rest.first_chunk().copied().unwrap_or_else(|| {
                let mut padded = [!self.wanted; 8];
                padded[..rest.len()].copy_from_slice(rest);
                padded
            });
            let differences = u64::from_le_bytes(word) ^ u64::from_ne_bytes([self.wanted; 8]);
            self.matches = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
            self.next_word += 8;
        }
        let place = self.next_word - 8 + self.matches.trailing_zeros() as usize / 8;
        self.matches &= self.matches - 1;
        Some(place)
    }
}

#[cfg(test)]
mod tests {
    use crate::model::seed;

    #[test]
    fn finds_what_memchr_finds() {
        for case in 0..2000 {
            let text: Vec<u8> = (0..case % 70)
                .map(|at| {
                    [0, 1, b' ', b'!', 0x80, 0xa0, 0xff][(seed::combine(case, at) % 7) as usize]
                })
                .collect();
            for wanted in [0, b' ', 0xff] {
                assert!(
                    super::places(wanted, &text).eq(memchr::memchr_iter(wanted, &text)),
                    "{text:?}"
                );
            }
        }
    }
}
