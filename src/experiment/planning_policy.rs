//! When and how one strategy is planned for.

use crate::load::Workload;
use crate::model::settings::{Binning, Knowledge, Planning, Solver};
use crate::model::units::Seconds;
use crate::optimizer::Caching;
use crate::strategy::{Needs, Storage};

/// Algorithm 1 takes about a second for each thousand objects.
const MAX_OBJECTS_FOR_ALGORITHM_1: usize = 5000;

/// [`Planning`] for one strategy on one workload, with nothing left open.
#[derive(Clone, Copy)]
pub struct PlanningPolicy {
    pub rates: Knowledge,
    pub bins: Binning,
    /// The length of fixed bins; with a sliding window, how often a plan is up for renewal.
    pub bin_s: Seconds,
    pub window_s: Seconds,
    pub threshold: f64,
    pub solver: Solver,
    /// A plan that only chooses among OSDs has no caching.
    pub caching: Option<Caching>,
    /// Whether all clients must come to the same plans. Nothing that only one has seen then goes into them.
    pub is_shared: bool,
}

impl PlanningPolicy {
    /// Returns None for a strategy that follows no plan.
    pub fn new(planning: &Planning, needs: Needs, workload: &Workload) -> Option<Self> {
        let plan = needs.plan?;
        let default_rates = if workload.is_trace() || workload.workers.is_some() {
            Knowledge::Measured
        } else {
            Knowledge::Known
        };
        let rates = match planning.rates {
            _ if plan.always_measures => Knowledge::Measured,
            chosen => chosen.unwrap_or(default_rates),
        };
        // Reads that choose their OSDs live also measure their speeds, which no change in the rates
        // announces. So such a plan is renewed at intervals too.
        let reads_live = needs.reads_live();
        let is_shared = needs.has_shared_pool();
        let measures_speeds = reads_live && !is_shared && rates == Knowledge::Measured;
        let has_chosen_bins = planning.bins.is_some() || planning.bin.is_some();
        let is_renewed = plan.always_measures || (measures_speeds && !has_chosen_bins);
        let bins = match (planning.bins, planning.bin, rates) {
            _ if is_renewed => Binning::Sliding,
            (Some(bins), ..) => bins,
            (None, Some(_), _) => Binning::Fixed,
            (None, None, Knowledge::Known) => Binning::Workload,
            (None, None, Knowledge::Measured) => Binning::Sliding,
        };
        // The floor bounds the number of plans in a cell.
        let shortest_s = workload.runtime_s / 2000.0;
        let window_s = planning
            .window
            .or(planning.bin)
            .map_or(workload.natural_window_s(), |span| span.0)
            .max(shortest_s);
        let bin_s = match bins {
            Binning::Sliding if is_renewed => (window_s / 2.0).max(workload.runtime_s / 100.0),
            Binning::Fixed => planning.bin.map_or(window_s, |span| span.0).max(shortest_s),
            _ => f64::INFINITY,
        };
        let solved_once =
            rates == Knowledge::Known && workload.bins.len() == 1 && bins == Binning::Workload;
        let wanted = match planning.pool_map_solver {
            _ if needs.storage != Storage::EquivalentPools => planning.solver,
            Some(solver) => solver,
            None if solved_once && workload.sizes.len() <= MAX_OBJECTS_FOR_ALGORITHM_1 => {
                Solver::Paper
            }
            None => Solver::Prices,
        };
        let is_fit = match wanted {
            Solver::Prices => true,
            Solver::Paper => plan.caching == Some(Caching::Functional),
            Solver::Live => reads_live,
        };
        let solver = if is_fit { wanted } else { Solver::Prices };
        Some(Self {
            rates,
            bins,
            bin_s,
            window_s,
            threshold: planning.threshold,
            solver,
            caching: plan.caching,
            is_shared,
        })
    }

    /// Whether an object can come to have another number of cached chunks than it starts with.
    pub fn replans(&self, workload: &Workload) -> bool {
        self.rates == Knowledge::Measured || workload.bins.len() > 1
    }
}
