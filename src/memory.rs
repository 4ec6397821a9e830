//! How much memory this process could still take.

use std::path::Path;

use procfs::Current;
use procfs::process::{LimitValue, Process};

/// For each version of cgroups: where it is mounted, its file of the limit, and the entry of
/// `memory.stat` for what cannot be dropped like a file's cache.
const CGROUPS: [(&str, &str, &str); 2] = [
    ("/sys/fs/cgroup", "memory.max", "anon "),
    (
        "/sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "total_rss ",
    ),
];

/// It is the least that the machine, any cgroup above the process, and `ulimit -v` leave.
pub fn available_bytes() -> u64 {
    let of_machine = procfs::Meminfo::current()
        .ok()
        .and_then(|info| info.mem_available);
    let mut spare = Vec::from_iter(of_machine);
    if let Ok(this) = Process::myself() {
        spare.extend(within_address_space(&this));
        for group in this.cgroups().into_iter().flatten() {
            let has_memory = group.controllers.iter().any(|name| name == "memory");
            if has_memory || group.controllers.is_empty() {
                let (mount, limit, used) = CGROUPS[usize::from(has_memory)];
                spare.extend(within_cgroups(mount.as_ref(), &group.pathname, limit, used));
            }
        }
    }
    spare.into_iter().min().unwrap_or(u64::MAX)
}

fn within_address_space(process: &Process) -> Option<u64> {
    let LimitValue::Value(limit) = process.limits().ok()?.max_address_space.soft_limit else {
        return None;
    };
    Some(limit.saturating_sub(process.stat().ok()?.vsize))
}

/// A container sees only the top of its path, at the mount itself.
fn within_cgroups(mount: &Path, group: &str, limit_file: &str, used_key: &str) -> Option<u64> {
    let spare_in = |group: &Path| {
        let read = |name: &str| std::fs::read_to_string(mount.join(group).join(name)).ok();
        let limit: u64 = read(limit_file)?.trim().parse().ok()?;
        let used = read("memory.stat")?;
        let used = used.lines().find_map(|line| line.strip_prefix(used_key))?;
        Some(limit.saturating_sub(used.parse().ok()?))
    };
    let groups = Path::new(group.trim_start_matches('/')).ancestors();
    groups.filter_map(spare_in).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tightest_cgroup_above_the_process_counts_and_file_caches_do_not() {
        let mount = tempfile::tempdir().unwrap();
        for (group, limit, used) in [
            ("lab", "4000", 1500),
            ("lab/job", "max", 100),
            ("lab/job/run", "3000", 100),
        ] {
            let folder = mount.path().join(group);
            std::fs::create_dir(&folder).unwrap();
            std::fs::write(folder.join("memory.max"), format!("{limit}\n")).unwrap();
            let stat = format!("file 2000\nanon_thp 7\nanon {used}\n");
            std::fs::write(folder.join("memory.stat"), stat).unwrap();
        }
        let (_, limit, used) = super::CGROUPS[0];
        let spare = super::within_cgroups(mount.path(), "/lab/job/run", limit, used);
        assert_eq!(spare, Some(2500));
    }
}
