//! Kills runs at seeded random moments, and resumes each. `make soak` runs these; `make test` does not.

use crate::lab::{Lab, Running, sleep};
use crate::s3::radosgw::{NO_WAITING, Radosgw, buckets};
use crate::support::{Desk, number};
use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::collections::BTreeMap;
use std::ops::Range;

/// The promise is a minute. A cell is saved every 15 s, so these cells need not be so long to test it.
const MOST_LOST_S: f64 = 20.0;
/// The length of the long cell on real daemons.
const LONG_S: f64 = 80.0;

struct Soak<'a> {
    desk: &'a Desk,
    flags: String,
    random: rand::rngs::StdRng,
    runs: u32,
    /// What the testbed has. It must be the same after each run.
    state: &'a dyn Fn() -> String,
}

impl<'a> Soak<'a> {
    fn new(desk: &'a Desk, flags: &str, state: &'a dyn Fn() -> String) -> Self {
        let seed = std::env::var("SPROUT_SOAK_SEED").map_or(1, |seed| seed.parse().unwrap());
        Self {
            desk,
            flags: flags.to_owned(),
            random: SeedableRng::seed_from_u64(seed),
            runs: 0,
            state,
        }
    }

    /// The journal's files of one kind, by their names.
    fn entries(&self, out: &str, kind: &str) -> BTreeMap<String, Value> {
        let files = std::fs::read_dir(self.desk.path(&format!("{out}/journal")));
        let names = files
            .into_iter()
            .flatten()
            .map(|file| file.unwrap().file_name().into_string().unwrap());
        let entry = |name: String| {
            (
                name.clone(),
                self.desk.json(&format!("{out}/journal/{name}"))["value"].take(),
            )
        };
        names
            .filter(|name| name.starts_with(kind))
            .map(entry)
            .collect()
    }

    /// Runs the campaign again and again, until it has been killed so often, each time after some of `waits_s`.
    fn kill(&mut self, campaign: &str, cells: usize, mut kills: u32, waits_s: Range<f64>) {
        self.desk.write("c.toml", campaign);
        let before = (self.state)();
        while kills > 0 {
            self.runs += 1;
            let out = format!("run-{}", self.runs);
            let line = format!("sprout run c.toml --out {out} --resume {}", self.flags);
            let mut finished = BTreeMap::new();
            while kills > 0 {
                let seam_s = self.saved_s(&out);
                let run = Running::start(self.desk, &line);
                sleep(self.random.random_range(waits_s.clone()));
                let ran = run.signal(Signal::SIGKILL).finish();
                let now = self.entries(&out, "cells-");
                assert!(
                    finished
                        .iter()
                        .all(|(name, cells)| now.get(name) == Some(cells))
                );
                finished = now;
                if ran.code.is_some() {
                    ran.ok();
                    break;
                }
                kills -= 1;
                self.check_running_cell(&out, seam_s);
            }
            self.desk.run(&line).ok();
            let now = self.entries(&out, "cells-");
            assert!(
                finished
                    .iter()
                    .all(|(name, cells)| now.get(name) == Some(cells))
            );
            self.check_finished(&out, cells);
            assert_eq!((self.state)(), before, "{out} left something");
        }
    }

    /// How much of a cell that can go on is saved.
    fn saved_s(&self, out: &str) -> f64 {
        let unfinished = self.entries(out, "unfinished-");
        let last = unfinished.values().next_back();
        last.and_then(|entry| entry["measurement"]["cut_at_s"].as_f64())
            .unwrap_or(0.0)
    }

    /// A real cell's time is the clock's, so its last status tells how much the kill lost.
    fn check_running_cell(&self, out: &str, seam_s: f64) {
        if !self
            .desk
            .path(&format!("{out}/journal/unreported.json"))
            .exists()
        {
            return;
        }
        self.desk.run(&format!("sprout report {out}")).ok();
        let status = self.desk.run(&format!("sprout status {out} --json")).json();
        assert_eq!(status["running"], false);
        let is_measuring = status["phase"].as_str().unwrap().starts_with("measuring");
        if !is_measuring || self.flags.contains("sim") || status["latest"].is_null() {
            return;
        }
        let campaign: toml::Table = self.desk.read("c.toml").parse().unwrap();
        let runtime_s = campaign["workload"]
            .get("runtime")
            .and_then(toml::Value::as_float)
            .unwrap_or(LONG_S);
        // The share is of what was left at the seam from which the killed process went on.
        let reached_s = seam_s + number(&status["latest"]["share_done"]) * (runtime_s - seam_s);
        println!(
            "{out}: killed at {reached_s:.1} s, and {:.1} s are saved",
            self.saved_s(out)
        );
        assert!(reached_s - self.saved_s(out) < MOST_LOST_S);
    }

    fn check_finished(&self, out: &str, planned: usize) {
        let cells = self.desk.cells(out);
        let name = |cell: &Value| {
            format!(
                "{} {} {}",
                cell["strategy"], cell["repeat"], cell["parameters"]
            )
        };
        let by_name = BTreeMap::from_iter(cells.iter().map(|cell| (name(cell), cell)));
        assert_eq!((cells.len(), by_name.len()), (planned, planned));
        for cell in &cells {
            assert!(
                cell["status"] != "partial" && cell["requests"]["failed"] == 0,
                "{}",
                cell["marks"]
            );
            assert!(
                !cell["mark_codes"]
                    .to_string()
                    .contains("trace_not_all_sent")
            );
            // Rivals share their requests, so one that was killed must have as many as the other.
            let twin = cells.iter().find(|other| {
                other["repeat"] == cell["repeat"] && other["parameters"] == cell["parameters"]
            });
            assert_eq!(
                cell["requests"]["scheduled"],
                twin.unwrap()["requests"]["scheduled"]
            );
        }
        assert!(self.entries(out, "unfinished-").is_empty());
    }

    /// Short cells with writes, and then one long replay with creates and deletes.
    fn on_real_daemons(
        &mut self,
        preamble: &str,
        short_kills: u32,
        longest_wait_s: f64,
        long_kills: u32,
    ) {
        let short = "strategies = ['no-cache', 'lru']\nrepeats = 2\n\
            workload = { objects = 20, object_size = '16KiB', rate = 30, write_share = 0.2, rampup = 0, runtime = 0.5 }";
        self.kill(
            &format!("{short}\n{preamble}"),
            4,
            short_kills,
            0.0..longest_wait_s,
        );
        self.desk
            .write("ops.log", crate::support::ops_log::text(100));
        let long = format!(
            "strategies = ['lru']\nrepeats = 1\nworkload.trace = {{ file = 'ops.log', to = 35000, speedup = {} }}\n{preamble}",
            35_000.0 / LONG_S
        );
        self.kill(&long, 1, long_kills, 24.0..36.0);
    }
}

#[test]
#[ignore = "a soak"]
fn two_hundred_kills_on_the_simulator() {
    let desk = Desk::new();
    let mut soak = Soak::new(&desk, "--backend sim", &String::new);
    let sweep = "strategies = ['ceph-tier', 'lru', 'adaptive']\nrepeats = 3\n\
        workload = { objects = [100, 200], rate = [40, 60], runtime = 200 }";
    soak.kill(sweep, 36, 198, 0.0..0.5);
    let long =
        "strategies = ['no-cache', 'lru']\nrepeats = 1\nworkload = { rate = 50, runtime = '150h' }";
    soak.kill(long, 2, 2, 16.0..18.0);
}

#[test]
#[ignore = "a soak"]
fn forty_kills_over_s3() {
    let gateway = Radosgw::start();
    let state = || format!("{:?}", buckets(gateway.desk()));
    Soak::new(gateway.desk(), &gateway.flag, &state).on_real_daemons(NO_WAITING, 37, 3.0, 3);
}

#[test]
#[ignore = "a soak"]
fn ten_kills_on_rados() {
    let lab = Lab::enter();
    let state = || format!("{:?}", lab.state());
    let flags = format!("--conf {} --allow-cluster-changes", lab.conf);
    Soak::new(&lab.desk, &flags, &state).on_real_daemons(crate::lab::QUICK, 8, 10.0, 2);
}
