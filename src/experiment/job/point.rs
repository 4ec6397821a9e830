//! One point of a sweep, and the points that follow from it.

use crate::experiment::campaign::CacheSize;
use crate::experiment::campaign::Campaign;
use crate::experiment::profile::{Profile, Tier};
use crate::experiment::variant::Variant;
use crate::load::Workload;
use crate::model::parameters::Parameters;
use crate::model::units::{Seconds, Span};
use std::sync::Arc;

/// One point of a campaign's sweep, in one of its variants.
pub struct Point {
    pub parameters: Parameters,
    pub campaign: Campaign,
    pub workload: Arc<Workload>,
}

impl Point {
    /// The point at this mean rate. What is timed by a trace keeps its place in it.
    pub fn at_rate(&self, rate_per_s: f64) -> Self {
        let factor = rate_per_s / self.workload.mean_rate();
        let mut campaign = self.campaign.clone();
        let mut spans = vec![
            campaign.planner.bin.as_mut(),
            campaign.planner.window.as_mut(),
            campaign.workload.interval.as_mut(),
        ];
        for fault in &mut campaign.faults {
            spans.extend([Some(&mut fault.at), fault.duration.as_mut()]);
        }
        for span in spans.into_iter().flatten() {
            span.0 *= self.workload.time_scale(factor);
        }
        Self {
            parameters: self.parameters.clone(),
            campaign,
            workload: self.workload.sped_up(factor).into(),
        }
    }

    /// The point for a cell that goes on from this time. A fault that was under way begins anew.
    pub fn resumed_at(&self, seam_s: Seconds) -> Self {
        let mut campaign = self.campaign.clone();
        campaign.faults.retain(|fault| fault.end_s() > seam_s);
        for fault in &mut campaign.faults {
            let past_s = (seam_s - fault.at.0).max(0.0);
            fault.duration = fault.duration.map(|duration| Span(duration.0 - past_s));
            fault.at = Span((fault.at.0 - seam_s).max(0.0));
        }
        let workload = self.workload.resumed_at(seam_s);
        Self {
            parameters: self.parameters.clone(),
            campaign,
            workload: workload.into(),
        }
    }

    /// The campaign from which a client on another host builds the same workload.
    pub fn campaign_for_clients(&self) -> Campaign {
        let mut campaign = self.campaign.clone();
        if let (Some(table), Some(replay)) = (&mut campaign.workload.trace, &self.workload.replay) {
            replay.state_in(table);
        }
        campaign
    }

    pub fn on_layout(&self, number: usize) -> Self {
        Self {
            parameters: self.parameters.clone(),
            campaign: self.campaign.on_layout(number),
            workload: self.workload.clone(),
        }
    }

    /// Whether one set of pools and objects serves both.
    pub fn can_share_data_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.campaign, &other.campaign);
        // Each cell attaches a tier of its own, so the tier's policy may differ.
        let tier = Tier {
            replicas: theirs.profile.tier.replicas,
            pg_count: theirs.profile.tier.pg_count,
            ..ours.profile.tier.clone()
        };
        ours.profile == Profile { tier, ..theirs.profile.clone() }
            && ours.variants.pool_settings() == theirs.variants.pool_settings()
            && self.workload.sizes == other.workload.sizes
            && self.workload.buckets == other.workload.buckets
            // Partial writes need a flag on their pool that cannot be taken off again.
            && self.workload.write_bytes.is_some() == other.workload.write_bytes.is_some()
            && ours.workload.existing == theirs.workload.existing
    }

    /// The keys that a sweep or any variant changes.
    pub fn varied_keys(&self) -> impl Iterator<Item = String> {
        let of_variants = self.campaign.variants.all.iter().flat_map(Variant::keys);
        self.parameters.keys().cloned().chain(of_variants)
    }

    /// A sample of a trace's objects behaves as all of them do in a cache that is as much larger.
    pub fn budget_bytes(&self) -> u64 {
        match (self.campaign.cache.size, self.campaign.workload.sample()) {
            (CacheSize::Bytes(bytes), Some(sample)) => (bytes.0 as f64 * sample).round() as u64,
            (size, _) => size.bytes(self.workload.cacheable_bytes()),
        }
    }
}
