//! The report in headless Chromium, driven over the DevTools protocol on a pipe.

use crate::support::Desk;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

struct Browser {
    process: Child,
    answers: BufReader<ChildStdout>,
    session: Value,
    events: Vec<Value>,
}

impl Browser {
    fn open(desk: &Desk) -> Self {
        let program = std::env::var("CHROMIUM").unwrap_or("chromium".to_owned());
        let as_root = if nix::unistd::geteuid().is_root() {
            "--no-sandbox"
        } else {
            ""
        };
        let quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync";
        let line = format!(
            "{program} --headless {as_root} {quiet} --host-resolver-rules=\"MAP * ~NOTFOUND\" \
             --user-data-dir=browser --remote-debugging-pipe"
        );
        let mut process = desk
            .command(&format!("sh -c 'exec {line} 3<&0 4>&1 >/dev/null 2>&1'"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Self {
            process,
            answers,
            session: Value::Null,
            events: Vec::new(),
        };
        let target =
            browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        browser.session = browser.call(
            "Target.attachToTarget",
            json!({ "targetId": target, "flatten": true }),
        )["sessionId"]
            .take();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn receive(&mut self) -> Value {
        let mut message = Vec::new();
        self.answers.read_until(0, &mut message).unwrap();
        serde_json::from_slice(
            message
                .strip_suffix(&[0])
                .expect("Chromium ended; set CHROMIUM if it has another name"),
        )
        .unwrap()
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let mut message =
            json!({ "id": 1, "method": method, "params": params, "sessionId": self.session });
        message
            .as_object_mut()
            .unwrap()
            .retain(|_, value| !value.is_null());
        write!(self.process.stdin.as_mut().unwrap(), "{message}\0").unwrap();
        loop {
            match self.receive() {
                mut answer if answer["id"] == 1 => return answer["result"].take(),
                event => self.events.push(event),
            }
        }
    }

    fn evaluate(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({ "expression": expression, "returnByValue": true, "awaitPromise": true }),
        )["result"]["value"]
            .take()
    }

    fn count(&self, method: &str) -> usize {
        self.events
            .iter()
            .filter(|event| event["method"] == method)
            .count()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        self.process.wait().unwrap();
    }
}

#[test]
fn the_report_loads_offline_fits_a_phone_and_keeps_names_as_text() {
    let desk = Desk::new();
    let name = "=cmd|<script>console.error(1)</script>";
    let campaign = format!(
        "name = '{name}'\n\
         repeats = 2\n\
         strategies = ['lru', 'functional']\n\
         profile.name = ['<script>x()</script>', '</svg>=1']"
    );
    desk.write("c.toml", campaign)
        .run("sprout run c.toml --backend sim --out o")
        .ok();
    assert!(
        desk.read("o/results.csv")
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("'=cmd|")
    );

    let mut browser = Browser::open(&desk);
    browser.call(
        "Emulation.setDeviceMetricsOverride",
        json!({ "width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": false }),
    );
    browser.call(
        "Page.navigate",
        json!({ "url": format!("file://{}", desk.path("o/report.html").display()) }),
    );
    while browser.evaluate("location.protocol == 'file:' && document.readyState == 'complete'")
        != true
    {}
    assert_eq!(
        browser.evaluate("document.querySelector('h1').textContent"),
        name
    );
    assert!(
        browser
            .evaluate("document.querySelector('#verdict h2').textContent")
            .as_str()
            .unwrap()
            .contains("points")
    );
    assert!(
        browser
            .evaluate("document.querySelectorAll('figure > svg').length")
            .as_u64()
            .unwrap()
            >= 12
    );
    assert_eq!(
        browser.evaluate(
            "[document.scripts.length, document.documentElement.scrollWidth <= innerWidth]"
        ),
        json!([1, true])
    );
    let hover = "document.querySelector('svg circle').dispatchEvent(new \
        PointerEvent('pointerover', { bubbles: true })), \
        document.getElementById('tip').textContent";
    assert!(
        browser
            .evaluate(hover)
            .as_str()
            .unwrap()
            .starts_with("lru: ")
    );
    assert_eq!(
        browser.count("Network.requestWillBeSent"),
        1,
        "only the file itself"
    );
    assert_eq!(
        [
            "Runtime.consoleAPICalled",
            "Runtime.exceptionThrown",
            "Log.entryAdded"
        ]
        .map(|method| browser.count(method)),
        [0; 3]
    );

    let save = "new Promise(saved => { URL.createObjectURL = blob => (saved(blob.text()), '#'); \
        document.querySelector('button').click() })";
    let svg = browser.evaluate(save);
    let svg = roxmltree::Document::parse(svg.as_str().unwrap()).unwrap();
    assert!(svg.descendants().any(|node| node.has_tag_name("metadata")
        && node.text().unwrap().starts_with("series,profile.name,")));
}
