//! Calibration, by itself or as part of a run.

use super::site::{Checked, Site, check_sandbox, warn};
use crate::campaign::Options;
use crate::ceph::blueprint::{Needs, PoolPlan, Role};
use crate::ceph::calibrate::Calibration;
use crate::ceph::plausible;
use crate::ceph::spread::span_bytes;
use crate::console::say;
use crate::driver;
use crate::model::chunks::Place;
use crate::model::profile::Profile;
use crate::model::results::Testbed;
use crate::model::service::ServiceTime;
use anyhow::Result;

/// Measures each class that the blueprint has calibrated sizes for, and adds the times to the testbed.
pub(super) fn measure(
    site: &Site,
    checked: &Checked,
    profile: &Profile,
    samples: usize,
    testbed: &mut Testbed,
) -> Result<()> {
    let is_calibrated = |pool: &&PoolPlan| !pool.calibrated_sizes.is_empty();
    for pool in checked.blueprint.pools.iter().filter(is_calibrated) {
        let class_name = if pool.fast { &profile.cluster.fast_class } else { &profile.cluster.slow_class };
        say!("calibrate: measuring the service time of each OSD of class {class_name}");
        let calibration = Calibration {
            pool: &pool.name,
            class: checked.survey.class(pool.fast),
            fast: pool.fast,
            chunk_sizes: &pool.calibrated_sizes,
            span_bytes: span_bytes(&checked.survey, profile),
            samples,
        };
        let connection = site.target.connect_for_io(120.0)?;
        let rows = driver::runtime()?.block_on(calibration.measure(&connection))?;
        let mut unreached = calibration.class.osds();
        unreached.retain(|osd| !rows.iter().any(|row| row.osds.contains(osd)));
        if !unreached.is_empty() {
            warn(
                testbed,
                format!(
                    "CRUSH gave the OSDs {unreached:?} no PG of the size-1 pool, so they are not calibrated"
                ),
            );
        }
        for doubt in plausible::doubts(&rows, class_name) {
            warn(testbed, doubt.clone());
            testbed.calibration_doubts.push(doubt);
        }
        testbed.service_times.extend(rows);
    }
    Ok(())
}

/// The fast OSDs serve whole objects, so they are measured at k times each chunk size.
pub fn calibrate(
    profile: &Profile,
    options: &Options,
    chunk_sizes: &[u64],
    samples: usize,
) -> Result<Vec<ServiceTime>> {
    let whole = |size: &u64| (size * profile.code.k as u64).min(profile.pools.segment_size.0);
    let mut object_sizes: Vec<u64> = chunk_sizes.iter().map(whole).collect();
    object_sizes.dedup();
    let mut needs = Needs::default();
    needs.pool(Role::Data(Place::Chunks)).calibrated_sizes = chunk_sizes.to_vec();
    needs.pool(Role::FastChunks).calibrated_sizes = object_sizes;
    check_sandbox(&needs, profile, &[], options)?;
    Site::open(profile, options, None, &format!("{:08x}", rand::random::<u32>()))?.visit(|site| {
        let mut checked = site.check(&site.run, &needs, profile)?;
        let mut testbed = site.apply(&mut checked)?;
        site.create_pools(&mut checked, &mut testbed)?;
        measure(site, &checked, profile, samples, &mut testbed)?;
        Ok(testbed.service_times)
    })
}
