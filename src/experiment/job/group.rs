//! The cells that a backend measures in turn, and what they need together.

use super::{Job, Point};
use crate::experiment::campaign::Campaign;
use crate::experiment::cosbench::CosbenchRun;
use crate::experiment::profile::Profile;
use crate::load::Workload;
use crate::model::units::Bytes;
use crate::strategy::CacheLocation;
use anyhow::{Result, ensure};
use std::sync::Arc;

/// A chunk's node and service time take this much while a repeat's placement replaces the last one's.
const BYTES_PER_CHUNK: u64 = 80;
const PLAN_BYTES_PER_CHUNK: u64 = 60;

/// Cells that are interleaved. Those of one dataset have the same pools and objects.
#[derive(Clone)]
pub struct Group {
    pub points: Vec<Arc<Point>>,
    pub jobs: Vec<Job>,
    /// Every cell of the first repeat that `precision` may add. Empty where none will be added.
    pub optional: Vec<Job>,
    /// The COSBench file, if the cells are its stages.
    pub file: Option<Arc<CosbenchRun>>,
}

impl Group {
    /// A group of one point, with no cells yet.
    pub fn of_point(point: Arc<Point>) -> Self {
        Self {
            points: vec![point],
            jobs: Vec::new(),
            optional: Vec::new(),
            file: None,
        }
    }

    /// The group's part on each dataset, with or without cells.
    pub fn by_dataset(&self) -> Vec<Self> {
        let part = |number: usize| {
            let is_on_it = |point: &Point| point.campaign.dataset_number() == number;
            let jobs_on_it = |jobs: &[Job]| {
                jobs.iter()
                    .filter(|job| is_on_it(&job.point))
                    .cloned()
                    .collect()
            };
            Self {
                points: self
                    .points
                    .iter()
                    .filter(|point| is_on_it(point))
                    .cloned()
                    .collect(),
                jobs: jobs_on_it(&self.jobs),
                optional: jobs_on_it(&self.optional),
                file: self.file.clone(),
            }
        };
        (0..self.campaign().dataset_count()).map(part).collect()
    }

    /// The first point's settings. The others share its strategies, faults and pools.
    pub fn campaign(&self) -> &Campaign {
        &self.points[0].campaign
    }

    pub fn profile(&self) -> &Profile {
        &self.campaign().profile
    }

    /// Whether one sandbox, or one connection to a cluster, serves both.
    pub fn shares_testbed_with(&self, other: &Self) -> bool {
        self.profile().sandbox == other.profile().sandbox
            && self
                .profile()
                .cluster
                .is_reached_like(&other.profile().cluster)
            && self.workload().existing.is_some() == other.workload().existing.is_some()
    }

    /// The daemons' options in each variant that its cells are in.
    #[cfg(feature = "ceph")]
    pub fn options_of_variants(&self) -> Vec<&[crate::experiment::ceph_options::DaemonOption]> {
        let mut all = Vec::new();
        for options in self
            .points
            .iter()
            .map(|point| point.campaign.variants.options())
        {
            if !options.is_empty() && !all.contains(&options) {
                all.push(options);
            }
        }
        all
    }

    /// One of each kind of cell that may yet be measured, and some twice.
    pub fn possible_jobs(&self) -> impl Iterator<Item = &Job> {
        self.jobs.iter().chain(&self.optional)
    }

    /// The group must have a job that may yet be measured.
    pub fn first_job(&self) -> &Job {
        self.jobs.first().unwrap_or_else(|| &self.optional[0])
    }

    /// The jobs of each repeat.
    pub fn repeats(&self) -> impl Iterator<Item = &[Job]> {
        self.jobs.chunk_by(|a, b| a.repeat == b.repeat)
    }

    /// The bytes that the largest cache in client memory comes to hold.
    pub fn cached_bytes(&self) -> u64 {
        let in_memory = self
            .jobs
            .iter()
            .filter(|job| job.needs().cache == Some(CacheLocation::ClientMemory));
        let largest_cache = in_memory.map(Job::budget_bytes).max().unwrap_or(0);
        largest_cache.min(self.workload().total_bytes())
    }

    /// Fails unless this machine has memory for `data_bytes` of the objects themselves, and for knowing
    /// where each of their `chunks_each` is.
    pub fn require_memory(&self, data_bytes: u64, chunks_each: usize) -> Result<()> {
        let has_plan = self.jobs.iter().any(|job| job.needs().plan.is_some());
        let chunk_bytes = BYTES_PER_CHUNK + if has_plan { PLAN_BYTES_PER_CHUNK } else { 0 };
        let records = Bytes((self.sizes().len() * chunks_each) as u64 * chunk_bytes);
        let available = Bytes(crate::memory::available_bytes());
        ensure!(
            records.0 + data_bytes <= available.0,
            "too little memory: the cache and the largest object need {}, the records of {} objects need {}, and \
             this machine has {} to spare; lower cache.size, or use fewer objects",
            Bytes(data_bytes).rounded(),
            self.sizes().len(),
            records.rounded(),
            available.rounded()
        );
        Ok(())
    }

    /// The first point's workload. The others have the same objects, in the same buckets.
    pub fn workload(&self) -> &Workload {
        &self.points[0].workload
    }

    /// The most that any cell is known to add to the loaded objects. What workers create is not known.
    #[cfg(feature = "ceph")]
    pub fn created_bytes(&self) -> u64 {
        let of_point = |point: &Arc<Point>| {
            let bytes = point.workload.created_bytes();
            point
                .campaign
                .limits
                .created_bytes
                .map_or(bytes, |limit| bytes.min(limit.0))
                .saturating_add(point.workload.stock_bytes())
        };
        self.points.iter().map(of_point).max().unwrap_or(0)
    }

    pub fn sizes(&self) -> &[u64] {
        &self.points[0].workload.sizes
    }
}
