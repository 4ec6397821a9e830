//! Service times that a device of the stated class cannot have.

use crate::model::service::ServiceTime;
use crate::model::units::figure;

/// A read's time as a seek and a rate.
struct Device {
    seek_ms: f64,
    bytes_per_ms: f64,
}

impl Device {
    fn time_ms(&self, row: &ServiceTime) -> f64 {
        self.seek_ms + row.chunk_size.0 as f64 / self.bytes_per_ms
    }
}

/// Half a turn at 15,000 rpm, and two actuators.
const FASTEST_HDD: Device = Device {
    seek_ms: 2.0,
    bytes_per_ms: 600e3,
};
const SLOWEST_HDD: Device = Device {
    seek_ms: 60.0,
    bytes_per_ms: 10e3,
};
/// Behind a network of 1 Gbit/s, with room to spare.
const SLOWEST_SSD: Device = Device {
    seek_ms: 5.0,
    bytes_per_ms: 50e3,
};

/// Doubts about the rows of one class. Nothing is known of a class that Ceph does not name by
/// itself.
pub fn doubts(rows: &[ServiceTime], class: &str) -> Vec<String> {
    let too_fast = |row: &&ServiceTime| class == "hdd" && row.mean_ms < FASTEST_HDD.time_ms(row);
    let too_slow = |row: &&ServiceTime| match class {
        "hdd" => row.mean_ms > SLOWEST_HDD.time_ms(row),
        "ssd" | "nvme" => row.mean_ms > SLOWEST_SSD.time_ms(row),
        _ => false,
    };
    let describe = |found: Vec<&ServiceTime>, how: &str, remedy: &str| {
        let first = found.first()?;
        let mut osds: Vec<u32> = found.iter().flat_map(|row| row.osds.clone()).collect();
        osds.sort_unstable();
        osds.dedup();
        Some(format!(
            "OSDs {osds:?} are implausibly {how} for the class {class}: osd.{} read {} in {} ms; \
             {remedy}",
            first.osds[0],
            first.chunk_size.rounded(),
            figure(first.mean_ms)
        ))
    };
    let from_memory = "either the class is wrong, or a cache answered: then raise \
        pools.calibration_span past its size";
    let busy = "check their class, their health, the network, and for other load";
    let fast = describe(rows.iter().filter(too_fast).collect(), "fast", from_memory);
    let slow = describe(rows.iter().filter(too_slow).collect(), "slow", busy);
    fast.into_iter().chain(slow).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::units::Bytes;

    #[test]
    fn a_time_is_judged_by_the_class_and_the_chunk_size() {
        for (class, bytes, mean_ms, expected) in [
            ("hdd", 4096, 0.3, Some("implausibly fast")),
            ("hdd", 4096, 8.0, None),
            ("hdd", 16_000_000, 8.0, Some("implausibly fast")),
            ("hdd", 16_000_000, 148.0, None),
            ("hdd", 4096, 148.0, Some("implausibly slow")),
            ("ssd", 4096, 0.3, None),
            ("nvme", 4096, 8.0, Some("implausibly slow")),
            ("archive", 4096, 0.3, None),
        ] {
            let row = ServiceTime {
                osds: vec![7],
                chunk_size: Bytes(bytes),
                mean_ms,
                ..ServiceTime::default()
            };
            let found = doubts(&[row], class);
            assert_eq!(
                found.len(),
                usize::from(expected.is_some()),
                "{class} {bytes} {mean_ms}"
            );
            assert!(
                expected.is_none_or(|words| found[0].contains(words)),
                "{found:?}"
            );
        }
    }
}
