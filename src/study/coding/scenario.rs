//! The points of the map, and running one strategy at one of them.

use crate::backend::sim::SimGroup;
use crate::experiment::campaign::{Cache, CacheSize, Campaign};
use crate::experiment::job::{Group, Job, Point};
use crate::experiment::profile::{Profile, Sim};
use crate::load::spec::{Popularity, Spec};
use crate::load::{self, trace};
use crate::model::layout::Code;
use crate::model::service::ServiceTime;
use crate::model::settings::{Action, Fault, Knowledge, Planning, Solver};
use crate::model::units::{Bytes, Span};
use crate::results::Cell;
use crate::run::summary;
use crate::strategy::StrategyName;
use anyhow::Result;
use std::ops::Range;
use std::sync::Arc;

/// More than the optimizer searches one by one, which would take most of the time.
pub const OBJECTS: u64 = 150;
pub const CACHE_PERCENT: f64 = 15.0;
/// Measured in each repeat.
pub const REQUESTS: f64 = 3000.0;
/// Long enough for a client to find a dead OSD, which takes its timeout of a second or so.
const RAMPUP_S: f64 = 4.0;
const CHUNK_BYTES: u64 = 64 << 10;

/// So many OSDs, the mean time that each takes for a chunk, and its spread as a share of that.
struct Osds {
    count: u32,
    mean_ms: f64,
    spread: f64,
}

const fn osds(count: u32, mean_ms: f64, spread: f64) -> Osds {
    Osds {
        count,
        mean_ms,
        spread,
    }
}

pub struct Disks {
    pub name: &'static str,
    pub description: &'static str,
    kinds: &'static [Osds],
}

pub const DISKS: [Disks; 4] = [
    Disks {
        name: "even",
        description: "all take 10 ms, with a spread of 13%",
        kinds: &[osds(12, 10.0, 0.13)],
    },
    Disks {
        name: "stragglers",
        description: "two of those take 26 ms, with a spread of 60%",
        kinds: &[osds(10, 10.0, 0.13), osds(2, 26.0, 0.6)],
    },
    Disks {
        name: "three slow",
        description: "three of those take 60 ms, with a spread of 30%",
        kinds: &[osds(9, 10.0, 0.13), osds(3, 60.0, 0.3)],
    },
    Disks {
        name: "erratic",
        description: "all take 10 ms on average, with a spread of 100%",
        kinds: &[osds(12, 10.0, 1.0)],
    },
];
const CODES: [Code; 3] = [
    Code { n: 7, k: 4 },
    Code { n: 6, k: 5 },
    Code { n: 10, k: 8 },
];
const LOADS: [f64; 2] = [0.15, 0.55];
const SKEWS: [f64; 2] = [0.0, 0.8];
const CLIENTS: [u32; 2] = [1, 4];

#[derive(Clone, Copy)]
pub struct Scenario {
    pub code: Code,
    pub disks: &'static Disks,
    /// The share of all disks' time that the requests would take with no cache.
    pub load: f64,
    pub popularity: Popularity,
    /// One of the quick OSDs is down from before the start, and no plan is told.
    pub has_dead_osd: bool,
    pub clients: u32,
}

/// A strategy, and what its planner is given.
#[derive(Clone, Copy, PartialEq)]
pub struct Entrant {
    pub strategy: StrategyName,
    pub rates: Knowledge,
    pub solver: Solver,
}

impl Entrant {
    pub fn name(&self) -> String {
        let plan = match self.strategy.needs().plan {
            None => "",
            Some(plan) if plan.always_measures => "",
            Some(_) if self.rates == Knowledge::Measured => " (measured rates)",
            Some(_) if self.solver == Solver::Live => " (live plan)",
            Some(_) => "",
        };
        format!("{}{plan}", self.strategy)
    }
}

/// Every combination.
pub fn all() -> Vec<Scenario> {
    let mut all = Vec::new();
    for code in CODES {
        for disks in &DISKS {
            for load in LOADS {
                all.extend(variants(code, disks, load));
            }
        }
    }
    all
}

fn variants(code: Code, disks: &'static Disks, load: f64) -> Vec<Scenario> {
    let mut variants = Vec::new();
    for exponent in SKEWS {
        for has_dead_osd in [false, true] {
            for clients in CLIENTS {
                variants.push(Scenario {
                    code,
                    disks,
                    load,
                    popularity: Popularity { exponent },
                    has_dead_osd,
                    clients,
                });
            }
        }
    }
    variants
}

impl Scenario {
    pub const COLUMNS: [&str; 6] = [
        "code",
        "disks",
        "load",
        "popularity",
        "dead OSDs",
        "clients",
    ];

    pub fn columns(&self) -> Vec<String> {
        vec![
            format!("({},{})", self.code.n, self.code.k),
            self.disks.name.to_owned(),
            format!("{:.0}%", 100.0 * self.load),
            self.popularity.to_string(),
            u8::from(self.has_dead_osd).to_string(),
            self.clients.to_string(),
        ]
    }

    pub fn describe(&self) -> String {
        let columns = self.columns();
        let mut text = format!(
            "{}, {} disks, {} load, {}",
            columns[0], columns[1], columns[2], columns[3]
        );
        if self.has_dead_osd {
            text += ", a dead OSD";
        }
        if self.clients > 1 {
            text += &format!(", {} clients", self.clients);
        }
        text
    }

    fn profile(&self) -> Profile {
        let mut service_times = Vec::new();
        let mut first = 0;
        for kind in self.disks.kinds {
            service_times.push(ServiceTime {
                osds: (first..first + kind.count).collect(),
                chunk_size: Bytes(CHUNK_BYTES),
                mean_ms: kind.mean_ms,
                variance_ms2: (kind.spread * kind.mean_ms).powi(2),
                ..ServiceTime::default()
            });
            first += kind.count;
        }
        Profile {
            code: self.code,
            service_times,
            sim: Sim {
                plain: true,
                ..Sim::default()
            },
            ..Profile::default()
        }
    }

    fn campaign(&self) -> Campaign {
        let chunks_per_s = |kind: &Osds| f64::from(kind.count) * 1e3 / kind.mean_ms;
        let capacity: f64 = self.disks.kinds.iter().map(chunks_per_s).sum();
        let rate = self.load * capacity / self.code.k as f64;
        let workload = Spec {
            objects: Some(OBJECTS),
            object_size: Some(Bytes(CHUNK_BYTES * self.code.k as u64)),
            rate: Some(rate),
            popularity: Some(self.popularity),
            rampup: Some(Span(RAMPUP_S)),
            runtime: Some(Span(REQUESTS / rate)),
            // Thirds tell whether latency keeps growing.
            interval: Some(Span(REQUESTS / rate / 3.0)),
            ..Spec::default()
        };
        let mut faults = Vec::new();
        if self.has_dead_osd {
            faults.push(Fault {
                at: Span(-RAMPUP_S),
                action: Action::Stop,
                osds: vec![0],
                factor: None,
                duration: None,
            });
        }
        Campaign {
            strategies: Vec::new(),
            workload,
            cache: Cache {
                move_rate: None,
                size: CacheSize::PercentOfData(CACHE_PERCENT),
            },
            faults,
            profile: self.profile(),
            ..Campaign::default()
        }
    }

    /// For each entrant, a cell for each repeat.
    pub fn run(&self, entrants: &[Entrant], repeats: Range<u32>) -> Result<Vec<Vec<Cell>>> {
        let campaign = self.campaign();
        let workload = Arc::new(load::build(
            &campaign.workload,
            &mut trace::Cache::default(),
        )?);
        let point = |planner: Planning| {
            Arc::new(Point {
                parameters: Default::default(),
                campaign: Campaign {
                    planner,
                    ..campaign.clone()
                },
                workload: workload.clone(),
            })
        };
        let mut group = SimGroup::new(&Group::of_point(point(Planning::default())))?;
        let testbed = crate::backend::Dataset::testbed(&group);
        let mut all = vec![Vec::new(); entrants.len()];
        for repeat in repeats {
            for (entrant, cells) in entrants.iter().zip(&mut all) {
                let planner = Planning {
                    rates: Some(entrant.rates),
                    solver: entrant.solver,
                    ..Planning::default()
                };
                let job = Job::new(point(planner), entrant.strategy, repeat, self.clients);
                group.place_for(&job);
                let measured = group.measure(&job)?;
                cells.push(summary::of_job(&job, &measured.measurement, &testbed)?);
            }
        }
        Ok(all)
    }
}
