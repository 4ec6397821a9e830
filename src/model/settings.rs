//! The parts of a campaign that the layers below it read.

use super::named::named_enum;
use super::units::{Bytes, Seconds, Span, figure};
use serde::{Deserialize, Serialize};

named_enum! {
    /// Where a campaign runs.
    BackendName {
        /// Real Ceph daemons on this machine, on emulated disks.
        Sandbox = "sandbox",
        /// An existing cluster.
        Ceph = "ceph",
        /// A discrete-event simulation, with no Ceph.
        Sim = "sim",
        /// The S3 server at --endpoint, or with none a radosgw in the sandbox.
        S3 = "s3",
    }
}

impl BackendName {
    /// What made a run's numbers, for the top of its report.
    pub fn description(self) -> &'static str {
        match self {
            Self::Sandbox => "real Ceph daemons in the sandbox",
            Self::Ceph => "a Ceph cluster",
            Self::Sim => "simulated, with no Ceph",
            Self::S3 => "over S3",
        }
    }

    pub fn is_simulated(self) -> bool {
        self == Self::Sim
    }

    /// Whether it is a cluster that the user names, which others may rely on and which outlasts the
    /// run.
    pub fn is_users_cluster(self) -> bool {
        self == Self::Ceph
    }
}

named_enum! {
    /// An optimizer.
    Solver {
        /// Node prices and a knapsack step: linear in the number of objects.
        Prices = "prices",
        /// The paper's Algorithm 1.
        Paper = "paper",
        /// For reads that choose their OSDs live: it plays each object's reads out, which is
        /// slower.
        Live = "live",
    }
}

named_enum! {
    /// Whether the objects keep their OSDs from one repeat to the next.
    PlacementDraws {
        /// The objects are placed anew, so that intervals cover the luck of a placement.
        PerRepeat = "per-repeat",
        /// The objects are loaded once.
        Fixed = "fixed",
    }
}

named_enum! {
    /// Where the planner gets request rates.
    Knowledge {
        Known = "known",
        Measured = "measured",
    }
}

named_enum! {
    /// When a new time bin, and with it a new plan, starts.
    Binning {
        /// A bin starts where one of the workload's own does.
        Workload = "workload",
        Fixed = "fixed",
        /// A bin starts when a sliding window sees the rates change.
        Sliding = "sliding",
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Planning {
    /// Left out, it is `known` for stated rates and `measured` for a trace or workers.
    pub rates: Option<Knowledge>,
    /// Left out, bins are fixed if `bin` is given. Otherwise they are the workload's for known
    /// rates, and sliding for measured ones.
    pub bins: Option<Binning>,
    pub bin: Option<Span>,
    pub window: Option<Span>,
    pub threshold: f64,
    pub solver: Solver,
    /// The solver of `equivalent-pools`. Left out, it is Algorithm 1 wherever that is quick enough.
    pub pool_map_solver: Option<Solver>,
}

/// The relative change in rates that starts a new time bin.
pub const DEFAULT_THRESHOLD: f64 = 0.25;

impl Default for Planning {
    fn default() -> Self {
        Self {
            rates: None,
            bins: None,
            bin: None,
            window: None,
            threshold: DEFAULT_THRESHOLD,
            solver: Solver::Prices,
            pool_map_solver: None,
        }
    }
}

named_enum! {
    /// How `live` reads order an object's nodes.
    #[derive(Default)]
    Ranking {
        /// Ranks a node by the reads that this client has outstanding there.
        QueueDepth = "queue-depth",
        /// Ranks a node by when a new read would finish, from the queue and the measured speed.
        #[default]
        FinishTime = "finish-time",
    }
}

named_enum! {
    /// When `live` reads ask for more chunks than they need.
    #[derive(Default)]
    Spare {
        Never = "never",
        /// Asks for a spare when a chunk is overdue.
        Overdue = "overdue",
        /// Asks when a chunk is overdue, and at the start if the expected gain exceeds the cost to
        /// others, and is in proportion to the bytes.
        #[default]
        Priced = "priced",
        /// Asks for one spare with every request.
        Always = "always",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Adapting {
    pub ranking: Ranking,
    pub spare: Spare,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub op_timeout: Option<Span>,
    pub chunk_timeout: Option<Span>,
    pub bytes_in_flight: Option<Bytes>,
    /// A cell ends once its new objects take this much.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_bytes: Option<Bytes>,
    /// After a cell in which requests failed, the next waits at most this long for the server to answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outage_wait: Option<Span>,
}

impl Limits {
    pub fn outage_wait(&self) -> Span {
        self.outage_wait.unwrap_or(Span(300.0))
    }

    /// Long enough that only a fault or an overload reaches it: 30 s, more for very large objects.
    pub fn op_timeout_s(&self, largest_object: u64) -> Seconds {
        self.op_timeout
            .map_or((largest_object as f64 / 5e6).max(30.0), |span| span.0)
    }

    /// The default is at most half of `spare_memory`.
    pub fn max_bytes_in_flight(&self, largest_object: u64, spare_memory: u64) -> u64 {
        self.bytes_in_flight.map_or(
            (8 * largest_object)
                .clamp(4 << 30, 8 << 30)
                .min(spare_memory / 2),
            |bytes| bytes.0,
        )
    }
}

named_enum! {
    /// What a fault does.
    Action {
        /// Multiplies the disk's times by `factor`.
        Slow = "slow",
        /// Kills the OSD.
        Stop = "stop",
        /// Freezes the OSD's process.
        Pause = "pause",
        /// Freezes the monitor's process.
        PauseMonitor = "pause-monitor",
    }
}

/// Something done to the sandbox or the simulator during each cell, and undone by the cell's end.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    /// When the fault begins, counted from the start of measuring.
    pub at: Span,
    pub action: Action,
    #[serde(default, alias = "osd", deserialize_with = "one_or_many")]
    pub osds: Vec<u32>,
    #[serde(default)]
    pub factor: Option<f64>,
    #[serde(default)]
    pub duration: Option<Span>,
}

fn one_or_many<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected an OSD's number or a list of them")]
    enum Osds {
        One(u32),
        Many(Vec<u32>),
    }
    Ok(match Osds::deserialize(deserializer)? {
        Osds::One(osd) => vec![osd],
        Osds::Many(osds) => osds,
    })
}

impl Fault {
    /// The OSD is down from before any ramp-up.
    pub fn stopped_throughout(osd: u32) -> Self {
        Self {
            at: Span(f64::NEG_INFINITY),
            action: Action::Stop,
            osds: vec![osd],
            factor: None,
            duration: None,
        }
    }

    pub fn slowdown(&self) -> f64 {
        self.factor.unwrap_or(5.0)
    }

    pub fn end_s(&self) -> Seconds {
        self.duration
            .map_or(f64::INFINITY, |duration| self.at.0 + duration.0)
    }

    pub fn describe(&self) -> String {
        let osds = self
            .osds
            .iter()
            .map(|osd| format!("osd.{osd}"))
            .collect::<Vec<_>>()
            .join(", ");
        let what = match self.action {
            Action::Slow => format!("{osds} slowed {} times", figure(self.slowdown())),
            Action::Stop => format!("{osds} stopped"),
            Action::Pause => format!("{osds} paused"),
            Action::PauseMonitor => "the monitor paused".to_owned(),
        };
        self.duration
            .map_or(what.clone(), |duration| format!("{what} for {duration}"))
    }
}
