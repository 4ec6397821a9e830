//! What a read of a loaded object must bring, after any partial writes to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::coding::content::Content;
use crate::model::range::ByteRange;

/// The ranges of an object that were overwritten since it was last written whole.
///
/// The key is a range's start, and the value its end and its content. No two overlap, so they take
/// memory by the object's size and not by the number of writes.
#[derive(Clone, Default)]
pub struct Patches(BTreeMap<u64, (u64, Content)>);

impl Patches {
    pub fn add(&mut self, range: ByteRange, content: Content) {
        for edge in [range.offset, range.end()] {
            if let Some((_, patch)) = self.0.range_mut(..edge).next_back()
                && patch.0 > edge
            {
                let rest = *patch;
                patch.0 = edge;
                self.0.insert(edge, rest);
            }
        }
        while let Some((&start, _)) = self.0.range(range.offset..range.end()).next() {
            self.0.remove(&start);
        }
        self.0.insert(range.offset, (range.end(), content));
    }

    /// The content at this offset, if it is a patch's, and where that changes.
    fn at(&self, offset: u64) -> (Option<Content>, u64) {
        match self.0.range(..=offset).next_back() {
            Some((_, &(end, content))) if end > offset => (Some(content), end),
            _ => {
                let next = self.0.range(offset..).next();
                (None, next.map_or(u64::MAX, |(&start, _)| start))
            }
        }
    }
}

pub enum Expected {
    /// The object is someone else's.
    Anything,
    Whole(Content),
    Patched(Content, Arc<Patches>),
}

impl Expected {
    /// Gives the bytes that match from this offset on.
    pub fn fill(&self, offset: u64, out: &mut [u8]) {
        match self {
            Self::Anything => out.fill(0),
            Self::Whole(content) => content.fill(offset, out),
            Self::Patched(whole, patches) => {
                let mut done = 0;
                while done < out.len() {
                    let at = offset + done as u64;
                    let (patch, end) = patches.at(at);
                    let length = (end - at).min((out.len() - done) as u64) as usize;
                    patch.unwrap_or(*whole).fill(at, &mut out[done..][..length]);
                    done += length;
                }
            }
        }
    }

    pub fn matches(&self, mut offset: u64, mut bytes: &[u8]) -> bool {
        let (whole, patches) = match self {
            Self::Anything => return true,
            Self::Whole(content) => return content.matches(offset, bytes),
            Self::Patched(whole, patches) => (whole, patches),
        };
        while !bytes.is_empty() {
            let (patch, end) = patches.at(offset);
            let (stretch, rest) = bytes.split_at((end - offset).min(bytes.len() as u64) as usize);
            if !patch.unwrap_or(*whole).matches(offset, stretch) {
                return false;
            }
            offset += stretch.len() as u64;
            bytes = rest;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn a_patched_object_matches_only_with_its_last_write_applied() {
        let mut random = crate::model::seed::stream(1, "patches");
        let mut object = vec![0; 20_000];
        Content(0).fill(0, &mut object);
        let mut patches = Patches::default();
        for write in 1..300 {
            let offset = random.random_range(0..20_000);
            let range = ByteRange::within(offset, random.random_range(8..5000), 20_000).unwrap();
            patches.add(range, Content(write));
            let expected = Expected::Patched(Content(0), Arc::new(patches.clone()));
            assert!(!expected.matches(0, &object));
            let written = &mut object[range.offset as usize..range.end() as usize];
            Content(write).fill(range.offset, written);
            assert!(expected.matches(0, &object));
            assert!(expected.matches(offset, &object[offset as usize..]));
        }
    }
}
