//! Whether reads can be aimed at the replicas of a pool. librados can aim only at a host.

use crate::ceph::class::Class;
use std::collections::BTreeMap;

/// Each host takes a connection to the cluster, with about 12 threads and 2 MB.
const MAX_HOSTS: usize = 64;

/// Why they cannot, with the remedy.
pub fn why_not_aimed(class: &Class) -> Option<String> {
    let mut domains = BTreeMap::new();
    for osd in &class.members {
        let Some(host) = &osd.host else {
            return Some(format!(
                "osd.{} is under no CRUSH bucket of type host; move it into one",
                osd.id
            ));
        };
        if *domains.entry(host).or_insert(&osd.failure_domain) != &osd.failure_domain {
            return Some(format!(
                "two replicas can share the host {host}; set cluster.failure_domain = \"host\""
            ));
        }
    }
    (domains.len() > MAX_HOSTS).then(|| {
        format!(
            "each host takes a connection, and {} are over the limit of {MAX_HOSTS}; name a smaller \
             cluster.crush_root",
            domains.len()
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ceph::class::Member;

    #[test]
    fn replicas_must_be_on_hosts_of_their_own_and_the_hosts_few() {
        let why_not = |osds: u32, in_host: u32, in_domain: u32| {
            let member = |id: u32| Member {
                id,
                up: true,
                weight: 1.0,
                host: id.checked_div(in_host).map(|host| format!("h{host}")),
                failure_domain: Some(format!("d{}", id / in_domain)),
                size_bytes: 0,
                free_bytes: 0,
            };
            why_not_aimed(&Class {
                members: (0..osds).map(member).collect(),
                pg_shards: 0,
            })
        };
        assert_eq!(
            [why_not(64, 1, 1), why_not(256, 4, 4), why_not(48, 4, 16)],
            [None, None, None]
        );
        assert!(why_not(12, 4, 1).unwrap().contains("share the host h0"));
        assert!(why_not(65, 1, 1).unwrap().contains("65 are over the limit"));
        assert!(why_not(3, 0, 1).unwrap().contains("no CRUSH bucket"));
    }
}
