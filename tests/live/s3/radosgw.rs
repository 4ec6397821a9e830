//! A gateway that is the test's own, and so someone else's to sprout.

use crate::lab::{Lab, Running, eventually, free_port};
use crate::support::{Desk, Ran};
use std::net::TcpStream;

pub const SECRET: &str = "wJalr+XUtnFEMI/K7MDENGbPxRfiCYSECRETKEY";
pub const ACCESS_KEY: &str = "TESTERACCESSKEY";
/// The linters may run beside these tests.
pub const NO_WAITING: &str = "profile.host.max_outside_load = 1";

pub const PROFILE: &str = "[sandbox]\n\
    disks = 'memory'\n\
    fast = []\n\
    slow = [{ seek = 0, bandwidth = 1 }]\n\
    options = { osd_pool_default_size = 1, osd_pool_default_pg_num = 2, \
    osd_pool_default_pgp_num = 2, rgw_rados_pool_pg_num_min = 1 }";

pub struct Radosgw {
    /// First, so that it ends before its sandbox.
    pub daemon: Option<Running>,
    pub lab: Lab,
    pub port: u16,
    pub tls_port: u16,
    /// `--endpoint` with its plain address.
    pub flag: String,
}

/// Gives sprout and s3cmd the tester's keys.
pub fn write_keys(desk: &Desk, port: u16) {
    std::fs::create_dir_all(desk.path(".aws")).unwrap();
    desk.write(
        ".aws/credentials",
        format!("[default]\naws_access_key_id = {ACCESS_KEY}\naws_secret_access_key = {SECRET}"),
    );
    desk.write(
        ".s3cfg",
        format!(
            "[default]\naccess_key = {ACCESS_KEY}\nsecret_key = {SECRET}\nuse_https = False\n\
             host_base = 127.0.0.1:{port}\nhost_bucket = 127.0.0.1:{port}\n\
             bucket_location = us-east-1\nencoding = UTF-8"
        ),
    );
}

pub fn s3cmd(desk: &Desk, arguments: &str) -> String {
    let line = format!("env LC_ALL=C.UTF-8 s3cmd -c .s3cfg {arguments}");
    desk.run(&line).ok().out
}

pub fn buckets(desk: &Desk) -> Vec<String> {
    let listed = s3cmd(desk, "ls");
    let name = |line: &str| line.split("s3://").nth(1).unwrap().to_owned();
    listed.lines().map(name).collect()
}

impl Radosgw {
    /// It has the placement target `cold`, the storage class `ICY`, and a certificate `cert.pem` that signs itself.
    pub fn start() -> Self {
        let lab = Lab::of_its_own(PROFILE);
        let port = free_port();
        let mut gateway = Self {
            daemon: None,
            lab,
            port,
            tls_port: free_port(),
            flag: format!("--endpoint http://127.0.0.1:{port}"),
        };
        gateway.admin(&format!(
            "user create --uid tester --display-name t --access-key {ACCESS_KEY} --secret {SECRET}"
        ));
        gateway.admin("zonegroup placement add --rgw-zonegroup default --placement-id cold");
        gateway.admin(
            "zone placement add --rgw-zone default --placement-id cold --data-pool cold \
             --index-pool default.rgw.buckets.index --data-extra-pool default.rgw.buckets.non-ec",
        );
        let class = "--placement-id default-placement --storage-class ICY";
        gateway.admin(&format!(
            "zonegroup placement add --rgw-zonegroup default {class}"
        ));
        gateway.admin(&format!(
            "zone placement add --rgw-zone default {class} --data-pool icy"
        ));
        gateway
            .run(
                "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
                 -subj /CN=test -addext subjectAltName=DNS:s3.localhost,DNS:*.s3.localhost \
                 -keyout key.pem -out cert.pem",
            )
            .ok();
        write_keys(gateway.desk(), port);
        gateway.start_daemon();
        gateway
    }

    /// With no cache of metadata, it sees a new quota at once, and waits for no killed gateway.
    pub fn start_daemon(&mut self) {
        let folder = self.desk().path("").display().to_string();
        let Self { port, tls_port, .. } = *self;
        let line = format!(
            "radosgw -f -c {} -n client.admin --rgw-frontends 'beast endpoint=127.0.0.1:{port} \
             ssl_endpoint=127.0.0.1:{tls_port} ssl_certificate={folder}cert.pem \
             ssl_private_key={folder}key.pem tcp_nodelay=1' --rgw-dns-name s3.localhost \
             --rgw-data {folder} --log-file {folder}gateway.log --log-to-file true \
             --log-to-stderr false --err-to-stderr false --rgw-thread-pool-size 16 \
             --rgw-cache-enabled false",
            self.lab.conf
        );
        self.daemon = Some(Running::start(self.desk(), &line));
        eventually("the gateway listens", || {
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
    }

    pub fn desk(&self) -> &Desk {
        &self.lab.desk
    }

    pub fn run(&self, line: &str) -> Ran {
        self.desk().run(line)
    }

    pub fn admin(&self, arguments: &str) -> String {
        let line = format!("radosgw-admin -c {} {arguments}", self.lab.conf);
        self.run(&line).ok().out
    }

    /// Debian 12's s3cmd has no command for this.
    pub fn turn_on_versioning(&self, bucket: &str) {
        self.run(&format!(
            "curl -sSf --noproxy * --aws-sigv4 aws:amz:us-east-1:s3 -u {ACCESS_KEY}:{SECRET} -X PUT \
             -H x-amz-content-sha256:UNSIGNED-PAYLOAD -H content-type:text/xml \
             -d <VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration> \
             http://127.0.0.1:{}/{bucket}?versioning=",
            self.port
        ))
        .ok();
    }

    /// `sprout` with these arguments, at the plain address.
    pub fn sprout(&self, arguments: &str) -> Ran {
        self.run(&format!("sprout {arguments} {}", self.flag))
    }

    pub fn campaign(&self, text: &str) -> &Self {
        self.desk().write("c.toml", format!("{NO_WAITING}\n{text}"));
        self
    }
}

/// A COSBench file with a stage for each of these lists of works.
pub fn cosbench_file(storage: &str, stages: &[&str]) -> String {
    let stage = |works: &&str| format!("<workstage name='s'>{works}</workstage>");
    let stages: String = stages.iter().map(stage).collect();
    format!("<workload name='w'>{storage}<workflow>{stages}</workflow></workload>")
}
