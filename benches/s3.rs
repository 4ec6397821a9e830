//! GETs per client CPU-second beside fio's http engine, with wrk as the limit.
//!
//! All three read from one nginx on loopback over 16 connections, in turns. sprout and fio sign
//! each request and read random objects of their own. Only sprout checks the bytes, and its time
//! includes writing its objects and its report. wrk asks for one object, unsigned.

mod support;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use support::{Bench, at_least, median, number};

/// Debian's has no http engine.
const FIO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/fio/bin/fio");
const SECONDS: u32 = 5;
const TURNS: usize = 5;

/// It keeps objects as files, and says of every bucket that it is absent and can be made.
struct Nginx {
    process: Child,
    port: u16,
}

impl Nginx {
    fn start(bench: &Bench) -> Result<Self> {
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let user = if nix::unistd::geteuid().is_root() {
            "user root;"
        } else {
            ""
        };
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temporary;"))
            .concat();
        bench.write(
            "nginx.conf",
            format!(
                "{user} daemon off; pid nginx.pid; events {{}}
                http {{
                    {temporary} access_log off; log_not_found off; sendfile on;
                    keepalive_requests 1000000000; open_file_cache max=900;
                    client_max_body_size 0; dav_methods PUT DELETE; create_full_put_path on;
                    server {{
                        listen 127.0.0.1:{port}; root objects;
                        location = / {{ return 200 '<ListAllMyBucketsResult/>'; }}
                        location ~ ^/[^/]+$ {{
                            if ($request_method = HEAD) {{ return 404; }}
                            return 200;
                        }}
                    }}
                }}"
            ),
        )?;
        let process = Command::new("/usr/sbin/nginx")
            .args(["-e", "nginx.log", "-c", "nginx.conf", "-p"])
            .arg(bench.path(""))
            .spawn()
            .context("nginx is missing")?;
        let nginx = Self { process, port };
        for _ in 0..100 {
            if TcpStream::connect(("127.0.0.1", port)).is_ok() {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        Ok(nginx)
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = kill(Pid::from_raw(self.process.id() as i32), Signal::SIGTERM);
        let _ = self.process.wait();
    }
}

struct Contest<'a> {
    bench: &'a Bench,
    port: u16,
    objects: u32,
    bytes: u32,
}

impl Contest<'_> {
    fn sprout(&self) -> Result<f64> {
        let Self { objects, bytes, .. } = *self;
        self.bench.write(
            "w.xml",
            format!(
                "<workload config='containers=c({bytes});objects=u(1,{objects});sizes=c({bytes})B'>\
                 <workflow><workstage name='write'><work type='prepare' workers='1'/></workstage>\
                 <workstage name='read'><work workers='16' runtime='{SECONDS}' afr='0'>\
                 <operation type='read'/></work></workstage></workflow></workload>"
            ),
        )?;
        let endpoint = format!("--endpoint http://127.0.0.1:{}", self.port);
        let (cost, cells) = self.bench.campaign(&format!("w.xml {endpoint}"))?;
        Ok(number(&cells[1], "/requests/completed") / cost.cpu_s)
    }

    /// The engine has one request at a time in each job.
    fn fio_line(&self, more: &str) -> String {
        let Self { port, bytes, .. } = *self;
        format!(
            "'{FIO}' --name=s3 --ioengine=http --http_mode=s3 --http_host=127.0.0.1:{port} \
             --http_s3_keyid=a --http_s3_key=b --filename=/fio{bytes}/o --direct=1 --bs={bytes} \
             --size={} --thread --group_reporting --output-format=json {more}",
            self.objects * bytes
        )
    }

    fn fio(&self) -> Result<f64> {
        let more = format!("--rw=randread --numjobs=16 --time_based --runtime={SECONDS}");
        let cost = self.bench.run(&self.fio_line(&more))?;
        let start = cost.output.find('{').context("no report from fio")?;
        let report: Value = serde_json::from_str(&cost.output[start..])?;
        Ok(number(&report, "/jobs/0/read/total_ios") / cost.cpu_s)
    }

    fn wrk(&self) -> Result<f64> {
        let Self { port, bytes, .. } = *self;
        let url = format!("http://127.0.0.1:{port}/fio{bytes}/o_0_{bytes}");
        let cost = self.bench.run(&format!("wrk -t1 -c16 -d{SECONDS} {url}"))?;
        ensure!(!cost.output.contains("Non-2xx"), "{}", cost.output);
        let mut lines = cost.output.lines();
        let counted = lines.find_map(|line| line.split_once(" requests in "));
        let (count, _) = counted.context("no count from wrk")?;
        Ok(count.trim().parse::<f64>()? / cost.cpu_s)
    }

    fn run(&self, name: &str, target: f64) -> Result<()> {
        self.bench.run(&self.fio_line("--rw=write"))?;
        // fio takes an object that is missing for zeros.
        let written = std::fs::read_dir(self.bench.path(&format!("objects/fio{}", self.bytes)))?;
        ensure!(
            written.count() == self.objects as usize,
            "fio wrote too few"
        );
        let mut turns = Vec::new();
        for _ in 0..TURNS {
            turns.push([self.sprout()?, self.fio()?, self.wrk()?]);
        }
        let [ours, fio, wrk] = [0, 1, 2].map(|tool| median(turns.iter().map(|turn| turn[tool])));
        println!("  {name}: sprout {ours:.0}, fio {fio:.0}, wrk {wrk:.0}");
        let ratios = |peer: usize| turns.iter().map(move |turn| turn[0] / turn[peer]);
        let least = ratios(1).fold(f64::INFINITY, f64::min);
        let most = ratios(1).fold(0.0, f64::max);
        let what =
            format!("  against fio, the median of {TURNS} turns from {least:.2} to {most:.2}");
        at_least(&what, median(ratios(1)), target);
        println!("    against wrk: {:.2}", median(ratios(2)));
        Ok(())
    }
}

fn main() -> Result<()> {
    let bench = Bench::new("S3: GETs per client CPU-second")?;
    if !std::path::Path::new(FIO).exists() {
        println!("  SKIPPED: {FIO} is missing; `make bench` installs it where it finds micromamba");
        return Ok(());
    }
    bench.write(
        "aws-credentials",
        "[default]\naws_access_key_id = a\naws_secret_access_key = b",
    )?;
    let nginx = Nginx::start(&bench)?;
    for (name, objects, bytes, target) in [("4 KiB", 400, 4096, 1.5), ("4 MiB", 16, 4 << 20, 1.0)] {
        let contest = Contest {
            bench: &bench,
            port: nginx.port,
            objects,
            bytes,
        };
        contest.run(name, target)?;
    }
    Ok(())
}
