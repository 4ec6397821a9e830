//! A client of one release against a cluster of a later one.

use crate::lab::{Attached, eventually, turn};
use crate::support::{Desk, project};

#[test]
#[ignore = "needs the roots that `make test-releases` makes"]
fn a_client_of_ceph_16_is_told_that_it_is_too_old_for_ceph_20() {
    let _turn = turn();
    let desk = Desk::new();
    let old = format!("{} 16", project("scripts/with-ceph"));
    let new = format!("{} 20", project("scripts/with-ceph"));
    desk.write(
        "p.toml",
        "code = { n = 3, k = 2 }\n\
         [sandbox]\n\
         disks = 'memory'\n\
         fast = []\n\
         slow = [{ count = 3, seek = 0, bandwidth = 1 }]",
    );
    desk.write(
        "c.toml",
        "strategies = ['no-cache']\n\
         repeats = 1\n\
         workload = { objects = 5, rate = 20, rampup = 0, runtime = 1 }",
    );
    let sandbox = Attached::start(
        &desk,
        &format!("{new} sprout sandbox up --profile p.toml --attached"),
    );
    let ceph = |arguments: &str| {
        desk.run(&format!("{new} ceph -c {} {arguments}", sandbox.conf))
            .ok()
            .out
    };
    let run = format!(
        "{old} sprout run c.toml --profile p.toml --conf {}",
        sandbox.conf
    );
    desk.run(&run)
        .fails(1, "is too old for the key of client.admin");

    ceph("mon set auth_allowed_ciphers aes,aes256k");
    let make_user = "auth get-or-create client.old mon 'allow *' mgr 'allow *' osd 'allow *' \
        --key-type aes -o old";
    eventually("the monitor makes keys of the old type", || {
        desk.run(&format!("{new} ceph -c {} {make_user}", sandbox.conf))
            .code
            == Some(0)
    });
    let run = format!("{run} --id old --keyring old");
    desk.run(&format!("{run} --out o")).ok();

    ceph("osd set-require-min-compat-client reef");
    ceph("osd pool create others 1");
    let map: serde_json::Value = serde_json::from_str(&ceph("osd map others x -f json")).unwrap();
    ceph(&format!(
        "osd pg-upmap-primary {} {}",
        map["pgid"], map["up"][1]
    ));
    desk.run(&run).fails(
        1,
        "is too old for the cluster, which uses features of the release reef",
    );

    ceph("mon set auth_allowed_ciphers aes256k");
    desk.run(&run).fails(1, "for its old type");
}
