//! One group's pools and objects on a cluster, and its cells.

use super::calibration;
use super::client::{self, Placed};
use super::site::{Checked, Site};
use super::team::Exchange;
use crate::campaign::cell::Warmed;
use crate::campaign::schedule::{Group, Job};
use crate::campaign::{Bench, Measured};
use crate::ceph::blueprint::{PoolPlan, Role, pool_name};
use crate::ceph::calibrate::DEFAULT_SAMPLES;
use crate::ceph::clean::Leftovers;
use crate::ceph::pg_map::PgMap;
use crate::ceph::pg_states::wait_until_clean;
use crate::ceph::watch::{Wanted, Watch};
use crate::ceph::{Cluster, Dataset, Stock, is_forbidden, pools, tier};
use crate::console::say;
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::driver::{self, Failure};
use crate::error::require;
use crate::interrupt;
use crate::model::chunks::{Place, Source};
use crate::model::layout::{Layout, ObjectId};
use crate::model::profile::Profile;
use crate::model::results::Testbed;
use crate::model::settings::{Action, Limits, StrategyName};
use crate::sandbox::faults::Script;
use crate::workload::Sequence;
use anyhow::{Context, Result};
use futures_util::future::join_all;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;
use tokio::runtime::Runtime;

/// Reads that warm a filled tier's hit sets, for each object that it holds: two default periods' worth.
const WARMING_READS_PER_OBJECT: f64 = 8.0;

pub struct LiveBench<'a> {
    site: &'a Site,
    profile: &'a Profile,
    exchange: Option<&'a Exchange>,
    checked: Checked,
    testbed: Testbed,
    placed: Placed,
    chunk_map: Option<PgMap>,
    io: Io,
    stock: Stock,
    runtime: Runtime,
}

/// The connection that load goes through. Its timeout is fixed when it is made.
struct Io {
    cluster: Cluster,
    dataset: Arc<Dataset>,
    timeout_s: f64,
}

impl Io {
    fn open(
        site: &Site,
        checked: &Checked,
        placed: &Placed,
        profile: &Profile,
        timeout_s: f64,
    ) -> Result<Self> {
        let cluster = site.target.connect_for_io(timeout_s)?;
        let places: Vec<Place> = checked
            .blueprint
            .pools
            .iter()
            .filter_map(|pool| if let Role::Data(place) = pool.role { Some(place) } else { None })
            .collect();
        let dataset =
            Dataset::open(&cluster, &site.run, &places, placed.ground.layout.clone(), &placed.osds, profile)?
                .into();
        Ok(Self { cluster, dataset, timeout_s })
    }
}

impl<'a> LiveBench<'a> {
    /// The init and prepare stages.
    pub fn prepare(
        site: &'a Site,
        group: &'a Group<'a>,
        mut checked: Checked,
        exchange: Option<&'a Exchange>,
    ) -> Result<Self> {
        let (profile, slows) = (
            group.profile(),
            group.points[0].campaign.faults.iter().any(|fault| fault.action == Action::Slow),
        );
        require!(
            !slows || site.has_emulated_disks(),
            "faults: only emulated disks can be slowed, and this sandbox has none; make FUSE available"
        );
        let mut testbed = site.apply(&mut checked)?;
        say!("init: creating {} pools", checked.blueprint.pools.len());
        site.create_pools(&mut checked, &mut testbed)?;
        testbed.service_times = profile.service_times.clone();
        calibration::measure(site, &checked, profile, DEFAULT_SAMPLES, &mut testbed)?;
        let placed = Placed::find(
            &site.cluster,
            &site.run,
            profile,
            group.sizes(),
            &checked.survey.slow.osds(),
            &testbed.service_times,
        )?;
        let chunk_map = checked
            .blueprint
            .find(Role::Data(Place::Chunks))
            .map(|pool| PgMap::read(&site.cluster, &pool.name))
            .transpose()?;
        // Loading must not fail for a timeout that a campaign has set short on purpose.
        let timeout_s = group.jobs[0]
            .op_timeout_s()
            .max(Limits::default().op_timeout_s(group.points[0].workload.largest_object()));
        let io = Io::open(site, &checked, &placed, profile, timeout_s)?;
        let mut bench = Self {
            site,
            profile,
            exchange,
            checked,
            testbed,
            placed,
            chunk_map,
            io,
            stock: Stock::new(),
            runtime: driver::runtime()?,
        };
        say!("prepare: writing {} objects", group.sizes().len());
        let mut loaded = Vec::new();
        for job in &group.jobs {
            if bench.checked.blueprint.why_skipped(job.strategy).is_some() {
                continue;
            }
            // Only the object-pool map differs from cell to cell.
            if job.strategy == StrategyName::EquivalentPools || !loaded.contains(&job.strategy) {
                bench.load(&Warmed::new(job, &bench.placed.ground, 0, false))?;
                loaded.push(job.strategy);
            }
        }
        Ok(bench)
    }

    fn load(&mut self, warmed: &Warmed<'_>) -> Result<()> {
        let wanted =
            |object: ObjectId| warmed.strategy.places(object).into_iter().map(move |place| (place, object));
        self.runtime.block_on(
            self.io
                .dataset
                .load(&mut self.stock, self.io.dataset.layout.objects().flat_map(wanted).collect()),
        )
    }

    pub fn clean_up(self) {
        self.runtime.block_on(self.io.dataset.unload(&self.stock));
    }

    fn name(&self, role: Role) -> String {
        pool_name(&self.site.run, role, self.profile.code)
    }

    /// Each cell gets a new tier, so that none inherits another's content. Returns whether all of its warming
    /// reads succeeded, or why Ceph refused it.
    fn attach_tier(&mut self, job: &Job<'_>, sequence: &Sequence) -> Result<Result<bool, String>> {
        let (cluster, blueprint) = (&self.site.cluster, &self.checked.blueprint);
        let cache = blueprint.find(Role::TierCache).context("the tier has no pool")?;
        if !pools::exists(cluster, &cache.name)? {
            pools::create_again(cluster, blueprint, cache, &self.checked.survey)?;
        }
        let settings = job.tier();
        let commands = tier::attach_commands(
            &self.name(Role::Data(Place::Pool(0))),
            &cache.name,
            &settings,
            job.budget_bytes(),
        );
        if let Err(error) = commands.into_iter().try_for_each(|command| cluster.mon(command).map(drop)) {
            self.detach_tier()?;
            return if is_forbidden(&error) { Ok(Err(error.to_string())) } else { Err(error) };
        }
        self.settle(std::slice::from_ref(cache))?;
        self.io.cluster.catch_up()?;
        let filled = self.runtime.block_on(tier::warm(
            &self.io.dataset,
            &sequence.most_read(job.budget_bytes()),
            f64::INFINITY,
        ))?;
        cluster.mon(tier::policy_command(&cache.name, &settings.0))?;
        self.io.cluster.catch_up()?;
        let (count, mut latest) =
            ((WARMING_READS_PER_OBJECT * job.cached_objects()).max(50.0) as usize, VecDeque::new());
        for request in sequence.history() {
            latest.push_back(request.object);
            latest.drain(..latest.len().saturating_sub(count));
        }
        let warmed = self.runtime.block_on(tier::warm(
            &self.io.dataset,
            latest.make_contiguous(),
            job.point.workload.mean_rate(),
        ))?;
        Ok(Ok(filled && warmed))
    }

    fn detach_tier(&mut self) -> Result<()> {
        // What was written through the tier may never have reached the base pool.
        self.stock.retain(|&(place, _), version| place != Place::Pool(0) || *version == 0);
        let cluster = &self.site.cluster;
        Leftovers::find(cluster, Some(&self.site.run))?
            .only_pool(&self.name(Role::TierCache))
            .remove(cluster)?;
        self.io.cluster.catch_up()
    }

    /// Waits for the pools to be clean. If they stay degraded, the next cell runs and is marked.
    fn settle(&self, pools: &[PoolPlan]) -> Result<()> {
        let wait =
            |pool: &PoolPlan| wait_until_clean(&self.site.cluster, &pool.name, Duration::from_secs(45));
        if let Err(error) = pools.iter().try_for_each(wait) {
            interrupt::check()?;
            say!("warning: {error}");
        }
        Ok(())
    }

    /// After trouble, waits until the cluster is whole and its OSDs have worked off their backlog.
    fn recover(&self) -> Result<()> {
        let lasting: Vec<PoolPlan> = self
            .checked
            .blueprint
            .pools
            .iter()
            .filter(|pool| pool.role != Role::TierCache)
            .cloned()
            .collect();
        // The manager learns of a restarted OSD's PGs a moment after the fact.
        std::thread::sleep(Duration::from_secs(2));
        self.settle(&lasting)?;
        let dataset = &self.io.dataset;
        let probe = |&(place, object): &(Place, ObjectId)| {
            dataset
                .fetch(object, if place == Place::Chunks { Source::Chunk(0) } else { Source::Whole(place) })
        };
        let is_backlogged = || {
            self.runtime
                .block_on(join_all(self.stock.keys().take(dataset.concurrency()).map(probe)))
                .contains(&Err(Failure::Timeout))
        };
        (0..(60.0 / self.io.timeout_s).ceil() as u32)
            .take_while(|_| is_backlogged())
            .try_for_each(|_| interrupt::check())
    }

    /// Chunks sit where their keys led when they were written. If CRUSH has moved since, the plan is off.
    fn placement_moved(&self) -> bool {
        let moved = |place: Place, before: &PgMap| {
            PgMap::read(&self.site.cluster, &self.name(Role::Data(place))).is_ok_and(|now| now != *before)
        };
        moved(Place::Pool(0), &self.placed.base_map)
            || self.chunk_map.as_ref().is_some_and(|map| moved(Place::Chunks, map))
    }

    fn watched(&mut self, job: &Job<'_>, warmed: Warmed<'_>) -> Result<Measured> {
        let (site, survey, mut observers) = (self.site, &self.checked.survey, None);
        let wanted = Wanted {
            load: if site.has_emulated_disks() { Vec::new() } else { Wanted::all_load(survey) },
            tier: if job.strategy.is_tier() { survey.fast.osds() } else { Vec::new() },
        };
        let observe = |lead_s: f64| -> Result<Clock> {
            let control = site.sandbox.as_ref().map(|sandbox| sandbox.control()).transpose()?;
            let clock = Clock::reading(-job.point.workload.rampup_s - lead_s);
            observers = Some((
                Watch::start(&site.cluster, wanted, clock),
                control.map(|control| Script::start(control, &job.point.campaign.faults, clock)),
            ));
            Ok(clock)
        };
        let mut measured = match self.exchange {
            Some(exchange) => {
                exchange.conduct(site, job, &self.placed.osds, &self.testbed.service_times, observe)
            }
            None => self
                .runtime
                .block_on(client::drive(warmed, &self.io.dataset, &mut self.stock, || observe(0.05))),
        };
        let mut unused = Measurement::default();
        let measurement =
            if let Ok(Measured::Done(measurement, _)) = &mut measured { measurement } else { &mut unused };
        if let Some((watch, script)) = observers {
            let loads = script.map(Script::finish).transpose()?.unwrap_or_default();
            watch.finish(measurement);
            measurement.osds.extend(loads);
        }
        measured
    }
}

impl Bench for LiveBench<'_> {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn layout(&self) -> &Layout {
        &self.placed.ground.layout
    }

    fn measure(&mut self, job: &Job<'_>) -> Result<Measured> {
        if let Some(reason) = self.checked.blueprint.why_skipped(job.strategy) {
            self.exchange.map(Exchange::skip).transpose()?;
            return Ok(Measured::Skipped(reason.to_owned()));
        }
        // A cell is kept, or tried, even if tidying up fails. The next step then meets the cause.
        let warn = |result: Result<()>| result.unwrap_or_else(|error| say!("warning: {error:#}"));
        let warmed = Warmed::new(job, &self.placed.ground, 0, true);
        // Objects whose last write failed are written again. If that fails too, their reads count as failed.
        warn(self.load(&warmed));
        if job.op_timeout_s() != self.io.timeout_s {
            self.io = Io::open(self.site, &self.checked, &self.placed, self.profile, job.op_timeout_s())?;
        }
        let has_tier = job.strategy.is_tier();
        let is_warm = match if has_tier { self.attach_tier(job, &warmed.sequence)? } else { Ok(true) } {
            Ok(is_warm) => is_warm,
            Err(reason) => {
                self.exchange.map(Exchange::skip).transpose()?;
                return Ok(Measured::Skipped(format!("this cluster refuses cache tiering: {reason}")));
            }
        };
        if self.checked.findings.drops_caches {
            let mut osds = Wanted::all_load(&self.checked.survey).into_iter();
            warn(osds.try_for_each(|osd| {
                self.site.cluster.osd(osd, serde_json::json!({ "prefix": "cache drop" })).map(drop)
            }));
        }
        let mut measured = self.watched(job, warmed)?;
        let Measured::Done(measurement, _) = &mut measured else { return Ok(measured) };
        let troubled = !measurement.marks.is_empty()
            || measurement.requests().failed > 0
            || !job.point.campaign.faults.is_empty();
        if has_tier {
            measurement.fill_bytes =
                tier::fill_bytes(&self.site.cluster, &self.name(Role::TierCache), &self.io.dataset).ok();
            if !is_warm {
                measurement.mark(
                    "reads failed while the tier was being warmed, so it may have been cold".to_owned(),
                );
            }
            if self.checked.survey.throttles_promotion() {
                measurement.mark("tier promotion was throttled, which handicaps this baseline".to_owned());
            }
            warn(self.detach_tier());
        }
        if troubled {
            warn(self.recover());
        }
        if self.placement_moved() {
            measurement.mark("the OSDs that hold the objects changed since they were written".to_owned());
        }
        Ok(measured)
    }
}
