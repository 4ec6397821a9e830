//! GETs and PUTs for each client CPU-second beside fio's http engine, and GETs beside wrk.
//!
//! All three use one nginx on loopback over 16 connections, in turns. sprout and fio sign each request
//! and choose among objects of their own at random. Only sprout checks the bytes, and its time includes
//! writing its report, and its objects before it reads them. wrk asks for one object, unsigned.

mod support;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use support::{Bench, Turns, number};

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
                        location ~ ^/mycontainers([0-9]+)/myobjects {{
                            add_header x-amz-meta-sprout 'seeded $1';
                        }}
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
    fn sprout(&self, operation: &str) -> Result<f64> {
        let Self { objects, bytes, .. } = *self;
        self.bench.write(
            "w.xml",
            format!(
                "<workload config='containers=c({bytes});objects=u(1,{objects});sizes=c({bytes})B'>\
                 <workflow><workstage name='write'><work type='prepare' workers='1'/></workstage>\
                 <workstage name='main'><work workers='16' runtime='{SECONDS}' afr='0'>\
                 <operation type='{operation}'/></work></workstage></workflow></workload>"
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

    fn fio(&self, operation: &str) -> Result<f64> {
        let more = format!("--rw=rand{operation} --numjobs=16 --time_based --runtime={SECONDS}");
        let cost = self.bench.run(&self.fio_line(&more))?;
        let start = cost.output.find('{').context("no report from fio")?;
        let report: Value = serde_json::from_str(&cost.output[start..])?;
        Ok(number(&report, &format!("/jobs/0/{operation}/total_ios")) / cost.cpu_s)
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
        let mut turns = Turns::default();
        for _ in 0..TURNS {
            let reads = self.sprout("read")?;
            turns.add("GETs against wrk", reads, self.wrk()?, 0.7);
            turns.add("GETs against fio", reads, self.fio("read")?, target);
            turns.add(
                "PUTs against fio",
                self.sprout("write")?,
                self.fio("write")?,
                1.5,
            );
        }
        println!("  {name}:");
        turns.print();
        Ok(())
    }
}

fn main() -> Result<()> {
    let bench = Bench::new("S3: requests for each client CPU-second")?;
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
