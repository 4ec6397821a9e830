//! Calibration, by itself or as part of a run.

use super::needs::add_calibration;
use super::site::{Checked, Site, check_sandbox};
use crate::campaign::Options;
use crate::ceph::blueprint::{Needs, Role};
use crate::ceph::calibrate;
use crate::console::say;
use crate::driver;
use crate::model::chunks::Place;
use crate::model::profile::Profile;
use crate::model::service::ServiceTime;
use anyhow::Result;

/// Measures each class that the blueprint has a size-1 pool for.
pub(super) fn measure(
    site: &Site,
    checked: &Checked,
    sizes: &[Vec<u64>; 2],
    samples: usize,
) -> Result<Vec<ServiceTime>> {
    say!("calibrate: measuring each OSD's service time");
    let (cluster, runtime, mut table) = (site.target.connect_for_io(120.0)?, driver::runtime()?, Vec::new());
    let classes =
        [(Role::Data(Place::Chunks), &checked.survey.slow), (Role::FastChunks, &checked.survey.fast)];
    for ((role, class), sizes) in classes.into_iter().zip(sizes) {
        if let Some(pool) = checked.blueprint.find(role) {
            table.extend(runtime.block_on(calibrate::measure(
                &cluster,
                &pool.name,
                &class.osds(),
                pool.fast,
                sizes,
                samples,
            ))?);
        }
    }
    Ok(table)
}

/// The fast OSDs serve whole objects, so they are measured at k times each chunk size.
pub fn calibrate(
    profile: &Profile,
    options: &Options,
    chunk_sizes: &[u64],
    samples: usize,
) -> Result<Vec<ServiceTime>> {
    let mut whole: Vec<u64> = chunk_sizes
        .iter()
        .map(|size| (size * profile.code.k as u64).min(profile.pools.segment_size.0))
        .collect();
    whole.dedup();
    let needs_of = |sizes: &[Vec<u64>; 2]| {
        let mut needs = Needs::default();
        add_calibration(&mut needs, sizes);
        needs
    };
    check_sandbox(&needs_of(&[chunk_sizes.to_vec(), Vec::new()]), profile, &[], options)?;
    Site::open(profile, options, None, &format!("{:08x}", rand::random::<u32>()))?.visit(|site| {
        let has_fast = !site.check(&site.run, &Needs::default(), profile)?.survey.fast.members.is_empty();
        let sizes = [chunk_sizes.to_vec(), if has_fast { whole } else { Vec::new() }];
        let mut checked = site.check(&site.run, &needs_of(&sizes), profile)?;
        let mut testbed = site.apply(&mut checked)?;
        site.create_pools(&mut checked, &mut testbed)?;
        measure(site, &checked, &sizes, samples)
    })
}
