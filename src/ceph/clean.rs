//! Finding what runs have created, and removing that and nothing else.

use super::cluster::{Cluster, has_flag, items, text};
use super::ledger::{self, Entry};
use super::ownership::{is_marked, prefix};
use anyhow::Result;
use serde_json::{Value, json};

#[derive(Default)]
pub struct Leftovers {
    /// Each tier's base pool and cache pool.
    tiers: Vec<(String, String)>,
    pub pools: Vec<String>,
    /// Those of the pools that a cluster's default has given the flag `nodelete`.
    undeletable: Vec<String>,
    rules: Vec<String>,
    profiles: Vec<String>,
    pub entries: Vec<Entry>,
}

impl Leftovers {
    /// Finds the leftovers of one run, or of all.
    pub fn find(cluster: &Cluster, run: Option<&str>) -> Result<Self> {
        let mut entries = ledger::entries(cluster)?;
        entries.retain(|entry| run.is_none_or(|run| run == entry.run));
        let map = cluster.query("osd dump")?;
        let rules = cluster.query("osd crush rule dump")?;
        // Rules and profiles can carry no mark. They are ours if a run in the ledger names them.
        let recorded = |name: &str| {
            entries
                .iter()
                .any(|entry| name.starts_with(&prefix(&entry.run)))
        };
        let is_ours = |pool: &&Value| {
            let name = text(&pool["pool_name"]);
            let has_own_rule = items(&rules)
                .iter()
                .any(|rule| rule["rule_id"] == pool["crush_rule"] && rule["rule_name"] == name);
            let about_to_be_marked =
                recorded(name) && has_own_rule && pool["application_metadata"] == json!({});
            run.is_none_or(|run| name.starts_with(&prefix(run)))
                && (is_marked(pool) || about_to_be_marked)
        };
        let (ours, others): (Vec<&Value>, Vec<&Value>) =
            items(&map["pools"]).iter().partition(is_ours);
        let name = |pool: &&Value| text(&pool["pool_name"]).to_owned();
        let tier = |cache: &&Value| {
            Some((
                name(ours.iter().find(|base| base["pool"] == cache["tier_of"])?),
                name(cache),
            ))
        };
        let removable = |item: &str, used_by: &dyn Fn(&Value) -> bool| {
            (recorded(item) || ours.iter().any(|pool| pool["pool_name"] == item))
                && !others.iter().any(|pool| used_by(pool))
        };
        let free_rules = items(&rules).iter().filter(|rule| {
            removable(text(&rule["rule_name"]), &|pool| {
                pool["crush_rule"] == rule["rule_id"]
            })
        });
        let profiles = map["erasure_code_profiles"]
            .as_object()
            .into_iter()
            .flat_map(|profiles| profiles.keys());
        Ok(Self {
            tiers: ours.iter().filter_map(tier).collect(),
            pools: ours.iter().map(name).collect(),
            undeletable: ours
                .iter()
                .filter(|pool| has_flag(pool, "nodelete"))
                .map(name)
                .collect(),
            rules: free_rules
                .map(|rule| text(&rule["rule_name"]).to_owned())
                .collect(),
            profiles: profiles
                .filter(|profile| {
                    removable(profile, &|pool| pool["erasure_code_profile"] == **profile)
                })
                .cloned()
                .collect(),
            entries,
        })
    }

    pub fn describe(&self) -> Vec<String> {
        let mut lines: Vec<String> = self
            .tiers
            .iter()
            .map(|(base, cache)| format!("tier {cache} over {base}"))
            .collect();
        for (kind, names) in [
            ("pool", &self.pools),
            ("CRUSH rule", &self.rules),
            ("erasure-code profile", &self.profiles),
        ] {
            lines.extend(names.iter().map(|name| format!("{kind} {name}")));
        }
        for entry in &self.entries {
            lines.extend(entry.restore.iter().map(|restore| {
                format!(
                    "setting {} of {}, to go back to {}",
                    restore.name,
                    restore.who,
                    restore.previous.as_deref().unwrap_or("unset")
                )
            }));
            lines.push(format!("record of run {}", entry.run));
        }
        lines
    }

    /// Narrows it to one pool, and the tier that it is the cache of.
    pub fn only_pool(mut self, name: &str) -> Self {
        self.tiers.retain(|tier| tier.1 == name);
        self.pools.retain(|pool| pool == name);
        Self {
            tiers: self.tiers,
            pools: self.pools,
            undeletable: self.undeletable,
            ..Self::default()
        }
    }

    /// Dirty objects are not flushed: the base pool is deleted or loaded anew afterwards.
    fn detach_tiers(&mut self, cluster: &Cluster) -> Result<()> {
        for (base, cache) in self.tiers.drain(..) {
            // Ceph refuses this mode for a tier that never got as far as writeback, which needs no
            // change.
            let _ = cluster.mon(
                json!({ "prefix": "osd tier cache-mode", "pool": cache, "mode": "readproxy" }),
            );
            cluster.mon(json!({ "prefix": "osd tier rm-overlay", "pool": base }))?;
            cluster.mon(json!({ "prefix": "osd tier rm", "pool": base, "tierpool": cache }))?;
        }
        Ok(())
    }

    /// Everything but the ledger's entries and the settings that they record.
    pub fn remove(&mut self, cluster: &Cluster) -> Result<()> {
        self.detach_tiers(cluster)?;
        for name in self
            .pools
            .iter()
            .filter(|name| self.undeletable.contains(name))
        {
            cluster.mon(json!({ "prefix": "osd pool set", "pool": name, "var": "nodelete", "val": "false" }))?;
        }
        let pools = self.pools.iter().map(|name| {
            json!({
                "prefix": "osd pool rm",
                "pool": name,
                "pool2": name,
                "yes_i_really_really_mean_it": true,
            })
        });
        let rules = self
            .rules
            .iter()
            .map(|name| json!({ "prefix": "osd crush rule rm", "name": name }));
        let profiles = self
            .profiles
            .iter()
            .map(|name| json!({ "prefix": "osd erasure-code-profile rm", "name": name }));
        for command in pools.chain(rules).chain(profiles) {
            cluster.mon(command)?;
        }
        Ok(())
    }
}
