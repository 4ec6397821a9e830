//! Whether reads went where they were aimed, from no more than how many each OSD served.
//!
//! A read that misses its aim is served by its primary. So if the share x of the others hit, an OSD
//! serves `as_primary + x (aimed_at - as_primary)` reads, and x is fitted to all OSDs by least squares.

use serde::{Deserialize, Serialize};

/// What the clients sent, as it concerns one OSD.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Aims {
    pub aimed_at: u64,
    /// The reads that it would have served if none had been aimed.
    pub as_primary: u64,
}

/// The counters are read some milliseconds off the cell's ends, so differences of a few reads tell nothing.
#[cfg(any(feature = "ceph", test))]
const LEAST_SQUARES: f64 = 100.0;

/// Each OSD comes with the reads that it served. It is None where aiming would have changed too little.
#[cfg(any(feature = "ceph", test))]
pub fn share_that_hit(osds: impl Iterator<Item = (Aims, u64)>) -> Option<f64> {
    let (mut products, mut squares) = (0.0, 0.0);
    for (aims, served) in osds {
        let meant = aims.aimed_at as f64 - aims.as_primary as f64;
        products += meant * (served as f64 - aims.as_primary as f64);
        squares += meant * meant;
    }
    (squares >= LEAST_SQUARES).then(|| (products / squares).clamp(0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_tells_all_from_none_though_each_osd_serves_most_of_what_was_aimed_at_it() {
        let aims = [140, 100, 60].map(|aimed_at| Aims {
            aimed_at,
            as_primary: 100,
        });
        let share = |served: [u64; 3]| share_that_hit(aims.into_iter().zip(served));
        assert_eq!(share([140, 100, 60]), Some(1.0));
        assert_eq!(share([110, 100, 90]), Some(0.25));
        assert_eq!(share([100, 100, 100]), Some(0.0));
        // Another client's even load changes nothing.
        assert_eq!(share([190, 150, 110]), Some(1.0));
        assert_eq!(share_that_hit([(aims[1], 100)].into_iter()), None);
    }
}
