//! The shared caches on real daemons, where every byte that is read is checked against its version.

use crate::lab::{Lab, Running, eventually, marks};
use crate::support::number;
use nix::sys::signal::Signal;

#[test]
fn reads_stay_right_while_writes_and_new_plans_change_the_pool() {
    let lab = Lab::enter();
    let before = lab.state();
    // Chunks have several segments, and no size divides another.
    let desk = lab.campaign(
        "strategies = ['shared-whole', 'shared-exact', 'shared-coded+live']\n\
         cache = { size = '30%', move_rate = '20MB' }\n\
         [workload]\n\
         objects = 12\nobject_size = 99999\nrampup = 0\nwrite_share = 0.15\npopularity = 'zipf(1.2)'\n\
         bins = [{ duration = 1, rate = 60 }, { duration = 1, rate = 60, shift = 6 }]",
    );
    desk.run("sprout run c.toml --out o --set profile.pools.segment_size=16KiB")
        .ok();
    for cell in desk.cells("o") {
        let cache = &cell["cache"];
        assert!(cell["requests"]["failed"] == 0, "{}", marks(&cell));
        // A slow machine serves its backlog under the next bin's plan, so only the simulator's test has a ratio.
        assert!(number(&cache["hit_ratio"]) > 0.0, "{cache}");
        assert!(
            (1.0..=number(&cache["budget_bytes"])).contains(&number(&cache["fill_bytes"])),
            "{cache}"
        );
    }
    assert_eq!(lab.state(), before);
}

#[test]
fn a_missing_chunk_is_a_miss_that_is_put_back_and_a_wrong_one_fails_the_run() {
    let lab = Lab::enter();
    let desk = lab.campaign(
        "strategies = ['shared-coded+live']\ncache.size = '100%'\n\
         workload = { objects = 1, read_size = '100KiB', rate = 30, rampup = 0, runtime = 4 }",
    );
    desk.write("zeros", [0; 65536]);
    let after = |harm: &str| {
        let run = Running::start(desk, &format!("sprout run c.toml --out {}", &harm[..2]))
            .until("prepare");
        let pool = lab.pool("shared-cache");
        eventually("the pool is filled", || {
            lab.rados(&format!("-p {pool} ls")).lines().count() == 4
        });
        let run = run.signal(Signal::SIGSTOP);
        lab.rados(&format!("-p {pool} {harm}"));
        run.signal(Signal::SIGCONT).finish()
    };
    after("rm o0.c8").ok();
    let cell = &desk.cells("rm")[0];
    assert!(
        cell["requests"]["failed"] == 0 && !marks(cell).contains("missing"),
        "{}",
        marks(cell)
    );
    assert!(number(&cell["cache"]["hit_ratio"]) < 1.0);
    assert_eq!(cell["cache"]["fill_bytes"], 256 << 10);
    after("put o0.c8 zeros").fails(1, "corrupt");
}
