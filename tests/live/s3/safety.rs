//! Only what sprout made is written to or deleted, whatever happens to a run.

use super::objects::{DISPOSE, INIT, prepare};
use super::radosgw::{ACCESS_KEY, Radosgw, SECRET, buckets, cosbench_file, s3cmd};
use crate::lab::{Running, eventually};
use nix::sys::signal::Signal;

#[test]
fn a_bystanders_buckets_stay_whole_and_a_killed_run_is_resumed_or_cleaned_up() {
    let gateway = Radosgw::start();
    let desk = gateway.desk();
    let flag = &gateway.flag;
    desk.write("precious", "precious");
    s3cmd(desk, "mb s3://mycontainers1 s3://sprout-0badcafe-1-123456");
    s3cmd(desk, "put precious s3://mycontainers1/myobjects1");
    let bystanders = buckets(desk);
    let listing = s3cmd(desk, "la --list-md5");

    let stages = [INIT, &prepare(&[("myobjects", 10)]), DISPOSE];
    desk.write("w.xml", cosbench_file("", &stages));
    for more in ["", "--dry-run"] {
        let ran = gateway.sprout(&format!("run w.xml {more}"));
        ran.fails(2, "mycontainers1 exists and is not sprout's");
    }
    // Another user's bucket is in no listing of ours, even if anyone may write to it.
    gateway.admin("user create --uid other --display-name o --access-key OTHER --secret OTHER");
    let as_other = "--access_key OTHER --secret_key OTHER";
    s3cmd(desk, &format!("{as_other} mb s3://open1"));
    s3cmd(
        desk,
        &format!("{as_other} put precious s3://open1/myobjects1"),
    );
    s3cmd(
        desk,
        &format!("{as_other} setacl --acl-grant=full_control:tester s3://open1"),
    );
    let others = s3cmd(desk, "ls --list-md5 s3://open1");
    let file = desk
        .read("w.xml")
        .replace("containers=", "cprefix=open;containers=");
    desk.write("w.xml", file);
    gateway.sprout("run w.xml --out open").fails(1, "failed");
    for cell in desk.cells("open") {
        assert_eq!(cell["errors"]["foreign_bucket"], 1);
    }
    assert_eq!(s3cmd(desk, "ls --list-md5 s3://open1"), others);

    // Killed in the middle of a multipart upload.
    let file = cosbench_file("", &[&prepare(&[("huge", 8_000_000_000)])]);
    desk.write(
        "w.xml",
        file.replace("containers=", "cprefix=ours;containers="),
    );
    let run = Running::start(desk, &format!("sprout run w.xml {flag}")).until("stage");
    eventually("an upload has begun", || {
        desk.read("gateway.log").contains("partNumber=1")
    });
    let run = run.signal(Signal::SIGSTOP);
    gateway
        .sprout("clean --yes")
        .fails(1, "is using this server");
    run.signal(Signal::SIGKILL).finish();
    assert!(s3cmd(desk, "multipart s3://ours1").contains("huge1"));
    let listed = gateway.sprout("clean --dry-run").ok().out;
    assert!(
        listed.lines().count() == 2 && listed.contains("bucket ours1"),
        "{listed}"
    );
    gateway.sprout("clean --yes").ok();
    assert_eq!(buckets(desk), bystanders);

    gateway.campaign(
        "strategies = ['no-cache', 'lru']\nrepeats = 2\n\
         workload = { objects = 20, rate = 40, rampup = 0, runtime = 0.7 }",
    );
    let run = Running::start(desk, &format!("sprout run c.toml {flag} --out out"));
    let killed = run.until("main [1/4]").signal(Signal::SIGKILL).finish();
    assert_eq!(buckets(desk).len(), bystanders.len() + 2);
    let with_password = flag.replace("//", "//me:Signature@");
    desk.run(&format!(
        "sprout run c.toml --out out --resume {with_password}"
    ))
    .fails(2, "a password");
    assert_eq!(desk.run("grep -rF Signature out").code, Some(1));
    let resumed = gateway.sprout("run c.toml --out out --resume").ok();
    assert!(!resumed.err.contains("main [1/4]") && desk.cells("out").len() == 4);
    assert_eq!(buckets(desk), bystanders);
    assert_eq!(s3cmd(desk, "la --list-md5"), listing);

    desk.write("out/said", killed.err + &resumed.err + &resumed.out);
    for key in [SECRET, ACCESS_KEY, "Signature"] {
        assert_eq!(desk.run(&format!("grep -rF {key} out open")).code, Some(1));
    }
}
