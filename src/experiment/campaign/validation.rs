//! Refuses a campaign whose keys are out of range or do not fit together.

use super::Campaign;
use crate::error::{bad_input, excerpt, require};
use crate::load::Workload;
use crate::model::layout::Layout;
use crate::model::op::OpKind;
use crate::model::outage::Outage;
use crate::model::settings::{Action, Knowledge};
use crate::model::units::Bytes;
use anyhow::Result;

const MAX_LAYOUTS: usize = 32;

impl Campaign {
    /// This is checked once the point's own profile is in place.
    pub fn validate_with_profile(&self) -> Result<()> {
        for strategy in &self.strategies {
            require!(
                !strategy.needs().uses_fast_read()
                    || self.profile.code.k > 1
                    || !self.layouts.is_empty(),
                "`{strategy}` has no meaning at code.k = 1, which is a replicated pool, since \
                 `fast_read` is for erasure-coded ones; raise code.k, or leave it out"
            );
            let has_replicas = (0..self.layout_count()).any(|number| {
                self.layouts
                    .get(number)
                    .map_or(self.profile.code, |layout| layout.code)
                    .k
                    == 1
            });
            require!(
                !strategy.needs().aims_reads() || has_replicas,
                "`{strategy}` chooses among replicas, and Ceph lets no client choose a code's shards; add \
                 layouts = [\"replica-3\"]"
            );
        }
        Ok(())
    }

    pub fn require_known_osds(&self, is_known: impl Fn(u32) -> bool) -> Result<()> {
        if let Some(Outage { osd, .. }) = self.outage {
            require!(
                is_known(osd),
                "outage.osd: this testbed has no osd.{osd}; choose one of its OSDs, which are \
                 numbered from 0"
            );
        }
        for &osd in self.faults.iter().flat_map(|fault| &fault.osds) {
            require!(
                is_known(osd),
                "faults: this testbed has no osd.{osd}; choose one of its OSDs, which are numbered \
                 from 0"
            );
        }
        Ok(())
    }

    fn validate_layouts(&self) -> Result<()> {
        require!(
            self.layouts.len() <= MAX_LAYOUTS,
            "layouts: over the limit of {MAX_LAYOUTS}, whose pools all exist at once; list fewer"
        );
        let names: Vec<String> = self.layouts.iter().map(Layout::name).collect();
        for (index, name) in names.iter().enumerate() {
            require!(
                !names[..index].contains(name),
                "layouts[{index}]: `{}` is listed twice; leave one out, or give it another `name`",
                excerpt(name)
            );
        }
        Ok(())
    }

    fn validate_operations(&self, workload: &Workload) -> Result<()> {
        let has_workers = workload.workers.is_some();
        for strategy in &self.strategies {
            let needs = strategy.needs();
            let refusal = |kind: OpKind| Some((format!("do `{kind}`"), needs.why_not(kind)?));
            let partial = workload.write_bytes.and(needs.why_no_partial_writes());
            let existing = self
                .workload
                .existing
                .as_ref()
                .and(needs.why_not_existing());
            let closed =
                (has_workers && needs.future).then_some("it must know every request in advance");
            let refused = workload
                .kinds()
                .into_iter()
                .find_map(refusal)
                .or(partial.map(|reason| ("do writes of `write_size`".to_owned(), reason)))
                .or(existing.map(|reason| ("read existing objects".to_owned(), reason)))
                .or(closed.map(|reason| ("run with workers".to_owned(), reason)));
            if let Some((what, reason)) = refused {
                return Err(bad_input!(
                    "strategies: `{strategy}` cannot {what}, since {reason}; leave it out, or choose \
                     among no-cache and the client caches, such as lru"
                ));
            }
        }
        require!(
            !has_workers || self.planner.rates != Some(Knowledge::Known),
            "planner.rates: workers have no rates that could be known; choose \"measured\", or leave it out"
        );
        require!(
            self.workload.existing.is_none() || (self.layouts.is_empty() && !self.has_faults()),
            "workload.existing reads its objects where and as they are; remove `layouts`, [[faults]] and [outage]"
        );
        Ok(())
    }

    fn validate_capacity(&self, workload: &Workload) -> Result<()> {
        let Some(target) = self.capacity else {
            return Ok(());
        };
        require!(
            workload.workers.is_none(),
            "`capacity` searches for a rate, and workers have none; give workload.rate to start \
             from, or remove `capacity` and sweep the workers"
        );
        require!(
            self.judge.is_none(),
            "`judge` has no effect beside `capacity`, which is judged by the rate that it finds; remove it"
        );
        require!(
            target.limits().next().is_some(),
            "capacity: give a latency to hold, such as capacity.p99 = \"100ms\""
        );
        require!(
            target.confirm.is_none_or(|span| span.0 == 0.0) || self.is_steady(workload),
            "capacity.confirm: cells with a trace, several bins, faults, a recovery or creates cannot be made \
             longer; remove it, and lengthen the workload itself"
        );
        for (metric, limit_ms) in target.limits() {
            require!(
                limit_ms >= 0.001,
                "capacity.{}: choose 1us or more",
                metric.name()
            );
        }
        require!(
            self.precision.is_none(),
            "`precision` is for changes at a set load, and does not go with `capacity`; remove \
             it, and raise `repeats` for narrower intervals"
        );
        Ok(())
    }

    fn validate_precision(&self) -> Result<()> {
        require!(
            self.precision.is_some() || (self.focus.is_empty() && self.time_limit.is_none()),
            "focus and time_limit are for the repeats that `precision` adds; give one, such as \
             precision = \"5%\""
        );
        Ok(())
    }

    pub fn validate(&self, workload: &Workload) -> Result<()> {
        let strategies = &self.strategies;
        require!(
            !strategies.is_empty(),
            "strategies is empty; list at least one, such as \"functional\""
        );
        require!(
            (1..strategies.len()).all(|at| !strategies[..at].contains(&strategies[at])),
            "strategies lists one twice; use `repeats` to repeat it"
        );
        require!(
            self.baseline
                .is_none_or(|baseline| strategies.contains(&baseline)),
            "baseline must be one of `strategies`, written as it is there"
        );
        require!(
            self.repeats > 0,
            "repeats is 0; give 1 or more, and at least 3 for intervals"
        );
        require!(
            self.cache.move_rate != Some(Bytes(0)),
            "cache.move_rate is 0, so no chunk could follow a plan; give bytes a second, such as \"50MB\""
        );
        self.validate_layouts()?;
        self.validate_operations(workload)?;
        self.validate_capacity(workload)?;
        require!(
            self.outage.is_none() || self.faults.is_empty(),
            "`outage` and [[faults]] would undo each other; keep one of them"
        );
        self.validate_precision()?;
        require!(
            (0.0..=10.0).contains(&self.planner.threshold),
            "planner.threshold: give a relative change, such as 0.25"
        );
        let spans = [
            ("planner.bin", self.planner.bin),
            ("planner.window", self.planner.window),
            ("limits.op_timeout", self.limits.op_timeout),
            ("limits.chunk_timeout", self.limits.chunk_timeout),
        ];
        for (key, span) in spans {
            require!(
                span.is_none_or(|span| span.0 >= 0.001),
                "{key}: choose 1ms or more"
            );
        }
        for (index, fault) in self.faults.iter().enumerate() {
            require!(
                fault.osds.is_empty() == (fault.action == Action::PauseMonitor),
                "faults[{index}]: list `osds` for slow, stop and pause, and none for pause-monitor"
            );
            require!(
                (0.01..=1e4).contains(&fault.slowdown()),
                "faults[{index}].factor: choose from 0.01 to 10000"
            );
            require!(
                fault.at.0 < workload.runtime_s,
                "faults[{index}].at is after the cell's end; choose a time within the runtime"
            );
        }
        Ok(())
    }
}
