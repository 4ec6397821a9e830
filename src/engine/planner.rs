//! Time bins: decides when a new plan is due, and solves it off the request path.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::Store;
use super::meter::RateMeter;
use crate::experiment::planning_policy::PlanningPolicy;
use crate::load::Sequence;
use crate::model::op::{Op, OpKind};
use crate::model::service::Moments;
use crate::model::settings::{Binning, Knowledge, Solver};
use crate::model::units::{Seconds, figure};
use crate::optimizer::{self, Assignment, Caching, Instance};
use crate::results::Event;
use crate::stats::change::{rates_changed, rates_may_have_changed};
use crate::strategy::{Strategy, StrategySetup};

/// Plans and their events are kept up to these sizes, so that memory does not grow with the run.
const MAX_KEPT_PROBABILITIES: usize = 250_000;
const MAX_EVENTS: usize = 200;
/// A node whose speed is off by this factor from what the plan was told calls for a new one.
const SPEED_CHANGE: f64 = 1.25;

/// All that a first plan depends on, besides the chunk map.
#[derive(PartialEq)]
struct Question {
    rates: Vec<f64>,
    budget_bytes: u64,
    solver: Solver,
    caching: Option<Caching>,
}

/// The latest first plans on one chunk map, since cells often ask for the same.
#[derive(Default)]
pub struct PlanCache(VecDeque<(Question, Assignment)>);

pub struct Planner {
    setup: StrategySetup,
    policy: PlanningPolicy,
    sequence: Sequence,
    meter: Option<RateMeter>,
    /// The window's counts when the present plan was asked for.
    reference: Vec<u32>,
    /// The nodes' slowdowns when the present plan was asked for. Empty before any were measured.
    planned_slowdowns: Vec<f64>,
    bin_ends_at: Seconds,
    next_look: Seconds,
    solving: Option<JoinHandle<Assignment>>,
    current: Option<Arc<Assignment>>,
    /// The sum of bound times requests over the bins so far. NaN once a bin had no bound.
    weighted_bounds_s: f64,
    planned_requests: f64,
    bin_requests: f64,
    pub overloaded: bool,
    pub plans: Vec<Arc<Assignment>>,
    pub events: Vec<Event>,
}

impl Planner {
    pub fn new(setup: StrategySetup, policy: PlanningPolicy, sequence: Sequence) -> Self {
        let measures = policy.rates == Knowledge::Measured || policy.bins == Binning::Sliding;
        Self {
            meter: measures.then(|| RateMeter::new(setup.chunk_map.len(), policy.window_s)),
            setup,
            policy,
            sequence,
            reference: Vec::new(),
            planned_slowdowns: Vec::new(),
            bin_ends_at: f64::INFINITY,
            next_look: f64::INFINITY,
            solving: None,
            current: None,
            weighted_bounds_s: 0.0,
            planned_requests: 0.0,
            bin_requests: 0.0,
            overloaded: false,
            plans: Vec::new(),
            events: Vec::new(),
        }
    }

    pub fn note(&mut self, request: &Op) {
        if request.kind == OpKind::Read
            && let Some(meter) = self.meter.as_mut()
        {
            meter.note(request.at, request.object);
        }
    }

    /// The plan that the cell starts with.
    pub fn first_plan(
        &mut self,
        now: Seconds,
        strategy: &dyn Strategy,
        PlanCache(earlier): &mut PlanCache,
    ) -> Arc<Assignment> {
        let question = Question {
            rates: self.start_bin(now, strategy),
            budget_bytes: self.setup.budget_bytes,
            solver: self.policy.solver,
            caching: self.policy.caching,
        };
        let position = earlier.iter().position(|(asked, _)| *asked == question);
        let plan = match position.and_then(|position| earlier.remove(position)) {
            Some((_, plan)) => plan,
            None => self.solver(question.rates.clone(), None)(),
        };
        earlier.push_front((question, plan.clone()));
        earlier.truncate(20 * MAX_KEPT_PROBABILITIES / plan.read_probabilities.len().max(5000));
        self.accept(plan, now)
    }

    /// The first plan stays, whatever is heard.
    pub fn keep_first_plan(&mut self) {
        self.next_look = f64::INFINITY;
    }

    pub fn is_solving(&self) -> bool {
        self.solving.is_some()
    }

    pub fn next_look(&self) -> Seconds {
        if self.solving.is_some() {
            f64::INFINITY
        } else {
            self.next_look
        }
    }

    /// A new plan, if one is ready. In simulated time solving takes none, and in real time it has a
    /// thread of its own.
    pub fn poll<T: Store>(
        &mut self,
        now: Seconds,
        strategy: &dyn Strategy,
    ) -> Option<Arc<Assignment>> {
        if let Some(solving) = self.solving.take_if(|solving| solving.is_finished()) {
            return Some(
                self.accept(
                    solving
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                    now,
                ),
            );
        }
        if now < self.next_look() || !self.is_new_bin(now, strategy) {
            return None;
        }
        let rates = self.start_bin(now, strategy);
        let measured = strategy.slowdowns().filter(|_| !self.policy.is_shared);
        let slowdowns = measured.map(|measured| self.believed(measured));
        self.planned_slowdowns = slowdowns.clone().unwrap_or_default();
        let solve = self.solver(rates, slowdowns);
        if T::REAL {
            self.solving = Some(std::thread::spawn(solve));
            return None;
        }
        Some(self.accept(solve(), now))
    }

    /// Only large changes in a node's speed count, so that noise does not reshuffle the cache.
    ///
    /// Waiting behind other clients looks like slowness too. The plan allows for their load
    /// already, so that part is taken out.
    fn believed(&self, mut slowdowns: Vec<f64>) -> Vec<f64> {
        let others_share = 1.0 - 1.0 / f64::from(self.setup.clients);
        let utilization = self.current.iter().flat_map(|plan| &plan.utilization);
        for (slowdown, utilization) in slowdowns.iter_mut().zip(utilization) {
            let own = *slowdown * (1.0 - others_share * utilization.min(1.0));
            if own >= 1.5 {
                *slowdown = own;
            } else if *slowdown >= 0.7 {
                *slowdown = 1.0;
            }
        }
        slowdowns
    }

    fn speeds_changed(&self, strategy: &dyn Strategy) -> bool {
        let believed = self.believed(strategy.slowdowns().unwrap_or_default());
        believed.iter().enumerate().any(|(node, slowdown)| {
            let ratio = slowdown / self.planned_slowdowns.get(node).unwrap_or(&1.0);
            ratio.max(1.0 / ratio) > SPEED_CHANGE
        })
    }

    /// A renewal with nothing new behind it would only follow the noise in the measured rates, and
    /// each chunk that it moves costs a slow read.
    fn is_new_bin(&mut self, now: Seconds, strategy: &dyn Strategy) -> bool {
        let is_renewal_due = now >= self.bin_ends_at;
        if is_renewal_due && (self.policy.bins != Binning::Sliding || self.speeds_changed(strategy))
        {
            return true;
        }
        let Some(meter) = &mut self.meter else {
            return true;
        };
        meter.window.advance(now);
        if is_renewal_due {
            if rates_may_have_changed(&self.reference, meter.window.tally()) {
                return true;
            }
            self.bin_ends_at = now + self.policy.bin_s;
        }
        self.next_look = self.bin_ends_at.min(meter.window.next_step_at());
        let tally = meter.window.tally();
        // Until the window has anything to compare, each doubling of what it holds is news.
        let total = |tally: &[u32]| tally.iter().map(|&count| u64::from(count)).sum::<u64>();
        total(tally) > 2 * total(&self.reference) + 8
            || rates_changed(&self.reference, tally, self.policy.threshold)
    }

    /// Fixes the bin's end, and returns the rates to plan for.
    fn start_bin(&mut self, now: Seconds, strategy: &dyn Strategy) -> Vec<f64> {
        let workload = &self.sequence.workload;
        let policy = self.policy;
        // The workload's times are ahead of the store's by this.
        let seam_s = workload.resumed_at_s;
        let from = now.max(0.0) + seam_s;
        let next_edge = workload
            .bins
            .iter()
            .map(|bin| bin.start_s)
            .find(|&start| start > from)
            .unwrap_or(f64::INFINITY);
        let bin_end = match policy.bins {
            Binning::Workload => next_edge,
            Binning::Fixed => ((from / policy.bin_s + 1e-9).floor() + 1.0) * policy.bin_s,
            Binning::Sliding => now + seam_s + policy.bin_s,
        };
        self.bin_ends_at = bin_end - seam_s;
        let rates_end_at = if policy.bins == Binning::Sliding {
            next_edge
        } else {
            bin_end
        };
        let until = rates_end_at.min(workload.runtime_s);
        self.next_look = self.bin_ends_at;
        if policy.bins == Binning::Sliding
            && let Some(meter) = self.meter.as_mut()
        {
            meter.window.advance(now);
            self.reference = meter.window.tally().to_vec();
            self.next_look = self.next_look.min(meter.window.next_step_at());
        }
        let alike = if policy.is_shared {
            1
        } else {
            self.setup.clients
        };
        let mut rates: Vec<f64> = match (policy.rates, &mut self.meter) {
            (Knowledge::Measured, Some(meter)) => meter
                .rates(now)
                .iter()
                .map(|rate| rate * f64::from(alike))
                .collect(),
            _ => self.sequence.read_rates(from, until),
        };
        for (rate, share) in rates
            .iter_mut()
            .zip(strategy.miss_shares().unwrap_or_default())
        {
            *rate *= share;
        }
        // Each client scales the workload for itself, and a last digit must not decide a tie.
        for rate in rates.iter_mut().filter(|_| policy.is_shared) {
            *rate = f64::from(*rate as f32);
        }
        self.bin_requests = rates.iter().sum::<f64>() * (until - from).max(0.0);
        rates
    }

    fn solver(
        &self,
        rates: Vec<f64>,
        slowdowns: Option<Vec<f64>>,
    ) -> impl FnOnce() -> Assignment + Send + use<> {
        let setup = self.setup.clone();
        let policy = self.policy;
        let previous = self.current.clone();
        move || {
            let service: Arc<[Moments]> = match slowdowns {
                Some(slowdowns) => {
                    let nodes = setup
                        .chunk_map
                        .objects()
                        .flat_map(|object| setup.chunk_map.nodes(object));
                    setup
                        .service
                        .iter()
                        .zip(nodes)
                        .map(|(moments, &node)| moments.scaled(slowdowns[node as usize]))
                        .collect()
                }
                None => setup.service.clone(),
            };
            let budget_bytes = policy.caching.map_or(0, |_| setup.budget_bytes);
            let caching = policy.caching.unwrap_or(Caching::Whole);
            let instance = Instance {
                chunk_map: &setup.chunk_map,
                service: &service,
                rates: &rates,
                budget_bytes,
                caching,
            };
            optimizer::solve(instance, policy.solver, previous.as_deref())
                .unwrap_or_else(|overload| overload.nearest)
        }
    }

    fn accept(&mut self, plan: Assignment, now: Seconds) -> Arc<Assignment> {
        let plan = Arc::new(plan);
        self.overloaded |= plan.bound_s.is_none() && self.policy.rates == Knowledge::Known;
        self.weighted_bounds_s += plan.bound_s.unwrap_or(f64::NAN) * self.bin_requests;
        self.planned_requests += self.bin_requests;
        if self.current.is_some() && now >= 0.0 && self.events.len() < MAX_EVENTS {
            let bound = plan.bound_s.map_or("no stable plan".to_owned(), |bound| {
                format!("bound {} ms", figure(bound * 1e3))
            });
            self.events.push(Event {
                at_s: now,
                kind: "plan".to_owned(),
                text: format!("new time bin, {bound}"),
            });
        }
        if self.plans.len() * plan.read_probabilities.len() <= MAX_KEPT_PROBABILITIES {
            self.plans.push(plan.clone());
        }
        self.current.insert(plan).clone()
    }

    /// The bins' bounds, weighted by their requests. It holds only for plans made from the true
    /// rates.
    pub fn bound_s(&self) -> Option<Seconds> {
        let true_rates =
            self.policy.rates == Knowledge::Known && self.policy.bins != Binning::Sliding;
        Some(self.weighted_bounds_s / self.planned_requests)
            .filter(|bound| true_rates && bound.is_finite())
    }
}
