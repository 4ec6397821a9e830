//! The shared sandbox.

use crate::support::Desk;
pub use crate::support::Running;
use serde_json::Value;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// Few PGs and stated service times keep each run short. Tests of those two leave this out.
/// The linters run beside these tests, so no run waits for a quiet machine.
pub const QUICK: &str = "[profile]\n\
    pools.pg_count = 8\n\
    host.max_outside_load = 1\n\
    service_times = [{ osds = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], chunk_size = '64KiB', \
    mean_ms = 14 }]\n";

/// A sandbox that ends when this is dropped, or when the tests' process does.
pub struct Attached {
    process: Child,
    pub conf: String,
}

impl Attached {
    pub fn start(desk: &Desk, line: &str) -> Self {
        let mut process = desk
            .command(line)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let conf = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next()
            .expect("the sandbox starts")
            .unwrap();
        Self { process, conf }
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        self.process.wait().unwrap();
    }
}

/// Held by every test that starts daemons, since each needs the machine to itself.
pub fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Lab {
    /// First, so that it ends before its folder is removed.
    _own_sandbox: Option<Attached>,
    pub desk: Desk,
    pub conf: String,
    _turn: MutexGuard<'static, ()>,
}

fn desk_in_shared_folder() -> Desk {
    let mut desk = Desk::new();
    desk.sandboxes = format!("/var/tmp/sprout-test-{}", std::process::id()).into();
    desk
}

impl Lab {
    pub fn enter() -> Self {
        static SANDBOX: LazyLock<Attached> = LazyLock::new(|| {
            let folder = desk_in_shared_folder().sandboxes.display().to_string();
            // The shell outlives the tests just long enough to remove the emptied folder.
            Attached::start(
                &desk_in_shared_folder(),
                &format!(
                    "sh -c 'cd /; {} sandbox up --attached; rmdir {folder}'",
                    crate::support::SPROUT
                ),
            )
        });
        let _turn = turn();
        let lab = Self {
            _own_sandbox: None,
            desk: desk_in_shared_folder(),
            conf: SANDBOX.conf.clone(),
            _turn,
        };
        lab.desk
            .run("sprout clean --yes --allow-cluster-changes")
            .ok();
        lab
    }

    /// A sandbox for this test alone, of a profile that it leaves in `p.toml`.
    pub fn of_its_own(profile: &str) -> Self {
        let _turn = turn();
        let desk = Desk::new();
        let sandbox = Attached::start(
            desk.write("p.toml", profile),
            "sprout sandbox up --profile p.toml --attached",
        );
        Self {
            conf: sandbox.conf.clone(),
            _own_sandbox: Some(sandbox),
            desk,
            _turn,
        }
    }

    pub fn has_emulated_disks(&self) -> bool {
        let emulated = self
            .desk
            .run("sprout sandbox status")
            .ok()
            .out
            .contains("emulated disks");
        if !emulated {
            skip_for_lack_of_a_tool("what needs emulated disks, since FUSE is not available");
        }
        emulated
    }

    /// The manager of Debian's Ceph 18 cannot load its Python modules.
    pub fn has_balancer(&self) -> bool {
        let loaded = self
            .desk
            .run(&format!("ceph -c {} balancer status", self.conf))
            .code
            == Some(0);
        if !loaded {
            crate::support::skip("what needs the balancer, which this manager has not loaded");
        }
        loaded
    }

    /// A file in the sandbox's folder.
    pub fn file(&self, name: &str) -> String {
        self.conf.replace("ceph.conf", name)
    }

    /// The pools of `osd dump` whose names end so.
    pub fn pools_ending(&self, ending: &str) -> Vec<Value> {
        let mut pools = self.ceph("osd dump")["pools"].as_array().unwrap().clone();
        pools.retain(|pool| pool["pool_name"].as_str().unwrap().ends_with(ending));
        pools
    }

    pub fn campaign(&self, text: &str) -> &Desk {
        self.desk
            .write("c.toml", format!("repeats = 1\n{text}\n{QUICK}"))
    }

    pub fn ceph(&self, arguments: &str) -> Value {
        serde_json::from_str(
            &self
                .desk
                .run(&format!("ceph -c {} -f json {arguments}", self.conf))
                .ok()
                .out,
        )
        .unwrap_or_default()
    }

    pub fn rados(&self, arguments: &str) -> String {
        self.desk
            .run(&format!("rados -c {} {arguments}", self.conf))
            .ok()
            .out
    }

    /// The pool of the present run whose name ends so.
    pub fn pool(&self, ending: &str) -> String {
        self.rados("lspools")
            .lines()
            .find(|name| name.ends_with(ending))
            .unwrap_or_else(|| panic!("no pool {ending}"))
            .to_owned()
    }

    /// Everything that a run creates or changes.
    pub fn state(&self) -> Vec<Value> {
        let commands = [
            "osd pool ls",
            "osd crush rule ls",
            "osd erasure-code-profile ls",
            "config dump",
            "config-key dump sprout/",
        ];
        let mut state: Vec<Value> = commands.map(|command| self.ceph(command)).into();
        // The manager makes this pool for itself, in its own time.
        state[0]
            .as_array_mut()
            .unwrap()
            .retain(|pool| pool != ".mgr");
        state
    }
}

pub fn sleep(seconds: f64) {
    std::thread::sleep(std::time::Duration::from_secs_f64(seconds));
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    assert!(
        (0..600).any(|_| holds() || {
            sleep(0.1);
            false
        }),
        "timed out waiting until {what}"
    );
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

pub fn marks(cell: &Value) -> String {
    cell["marks"].to_string()
}

/// A machine that runs CI must have every tool, so there the test fails.
pub fn skip_for_lack_of_a_tool(why: &str) {
    let is_ci = std::env::var("CI").is_ok_and(|value| value == "true");
    assert!(!is_ci, "under CI=true no test is skipped: {why}");
    crate::support::skip(why);
}
