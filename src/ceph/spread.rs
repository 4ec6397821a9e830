//! How calibration lays out its data on one OSD, so that its reads come from the disk and from no
//! memory.
//!
//! - BlueStore defers writes under 64 KiB on hdd, and answers reads of them from memory for some
//!   seconds. So the objects are large whatever the chunk size, and a chunk is a range of one.
//! - A drive keeps what it last wrote or read. So only the half that was written first is read, the
//!   other half having pushed it out, and no range is read twice before all have been.

use super::class::Member;
use super::survey::Survey;
use crate::experiment::profile::Profile;
use crate::model::seed;
use rand::seq::SliceRandom;

/// Twice the cache of the largest hard drives, which is 512 MiB.
pub const REAL_SPAN_BYTES: u64 = 1 << 30;
/// BlueStore's blob on hdd. A range that starts on its edge costs what an object of that length
/// does.
const BLOB_BYTES: u64 = 64 << 10;

/// What to write to each OSD. A sandbox's disks have no cache unless its profile gives them one.
pub fn span_bytes(survey: &Survey, profile: &Profile) -> u64 {
    if let Some(span) = profile.pools.calibration_span {
        return span.0;
    }
    if survey.testbed.disks == "real" && survey.setting("osd_objectstore") != Some("memstore") {
        return REAL_SPAN_BYTES;
    }
    4 * profile
        .sandbox
        .osds()
        .iter()
        .map(|(disk, _)| disk.cache_bytes())
        .max()
        .unwrap_or(0)
}

#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub chunk_bytes: u64,
    pub object_bytes: u64,
    pub objects: u64,
}

/// Where one chunk is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub object: u64,
    pub offset: u64,
}

impl Spread {
    /// The span takes at most a tenth of the OSD's free space.
    pub fn new(chunk_bytes: u64, span_bytes: u64, osd: &Member) -> Self {
        let span_bytes = span_bytes.min(osd.free_bytes / 10);
        let object_bytes = (span_bytes / 16).clamp(512 << 10, 4 << 20).max(chunk_bytes);
        // Reads of one object take turns in the OSD, so timing a queue takes several.
        let fewest = if object_bytes <= 4 << 20 { 16 } else { 4 };
        Self {
            chunk_bytes,
            object_bytes,
            objects: span_bytes.div_ceil(object_bytes).max(fewest),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.objects * self.object_bytes
    }

    /// The spots are in a random order and have gaps, so that no read continues another on the
    /// disk.
    pub fn spots(&self, osd: u32) -> Vec<Spot> {
        let stride = self.chunk_bytes.next_multiple_of(BLOB_BYTES) + BLOB_BYTES;
        let mut spots = Vec::new();
        for object in 0..self.objects / 2 {
            let offsets = (0..=self.object_bytes - self.chunk_bytes).step_by(stride as usize);
            spots.extend(offsets.map(|offset| Spot { object, offset }));
        }
        spots.shuffle(&mut seed::stream(osd.into(), "calibration"));
        spots
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn chunks_lie_apart_within_the_older_half_of_objects_too_large_to_be_deferred() {
        let mut random = seed::stream(1, "spread");
        let osd = Member {
            id: 3,
            up: true,
            weight: 1.0,
            host: None,
            failure_domain: None,
            size_bytes: 1 << 40,
            free_bytes: 1 << 40,
        };
        for _ in 0..200 {
            let chunk_bytes = 2f64.powf(random.random_range(0.0..26.0)) as u64;
            let span_bytes = random.random_range(0..REAL_SPAN_BYTES);
            let spread = Spread::new(chunk_bytes, span_bytes, &osd);
            assert!(spread.object_bytes > BLOB_BYTES && spread.bytes() >= span_bytes);
            let mut spots = spread.spots(osd.id);
            spots.sort_unstable();
            assert!(spots.len() >= 2);
            for spot in &spots {
                assert!(
                    2 * spot.object < spread.objects
                        && spot.offset + chunk_bytes <= spread.object_bytes
                );
            }
            assert!(
                spots.is_sorted_by(|a, b| a.object < b.object || a.offset + chunk_bytes < b.offset)
            );
        }
    }
}
