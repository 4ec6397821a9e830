//! The playbooks, through a private sshd on loopback.

use crate::lab::{Lab, Running, free_port, marks, sleep};
use crate::support::{Ran, SPROUT, number, project};
use serde_json::json;

#[test]
fn four_clients_together_send_what_one_would_also_after_a_move_and_a_lost_one_marks_the_cell() {
    let lab = Lab::enter();
    let port = free_port();
    let before = lab.state();
    let folder = lab.desk.path("").display().to_string();
    let desk = lab.campaign(
        "name = '{{ not a template }}'\n\
         strategies = ['shared-coded+live', 'adaptive']\n\
         workload = { objects = 40, rate = 60, rampup = 0.5, runtime = 2 }",
    );
    for key in ["host", "user"] {
        desk.run(&format!("ssh-keygen -q -t ed25519 -N '' -f {key}"))
            .ok();
    }
    let settings = format!(
        "ListenAddress 127.0.0.1:{port}\n\
         HostKey {folder}host\n\
         AuthorizedKeysFile {folder}user.pub\n\
         PidFile none\n\
         StrictModes no\n\
         PasswordAuthentication no\n\
         Subsystem sftp internal-sftp\n"
    );
    let _sshd = Running::start(
        desk.write("sshd.conf", settings),
        &format!("/usr/sbin/sshd -D -e -f {folder}sshd.conf"),
    )
    .until("Server listening");

    let clients: serde_json::Map<_, _> = (0..4)
        .map(|client| {
            (
                format!("c{client}"),
                json!({ "sprout_home": format!("{folder}c{client}") }),
            )
        })
        .collect();
    let variables = json!({
        "ansible_host": "127.0.0.1",
        "ansible_port": port,
        "ansible_ssh_private_key_file": format!("{folder}user"),
        "ansible_python_interpreter": "/usr/bin/python3",
        "ansible_ssh_common_args": format!("-F none -o UserKnownHostsFile={folder}known -o \
            StrictHostKeyChecking=accept-new"),
        "ansible_remote_tmp": format!("{folder}remote"),
        "ansible_async_dir": format!("{folder}async"),
        "sprout_binary": SPROUT,
        "sprout_install_packages": false,
        "sprout_admin_conf": lab.conf,
        "sprout_device_classes": { "ssd": [12, 13] },
        "sprout_campaign": format!("{folder}c.toml"),
        "sprout_results": folder,
        "sprout_lead": "5s",
    });
    desk.write("hosts.json", json!({
        "all": { "vars": variables, "children": { "sprout_clients": { "hosts": clients }, "sprout_admin": { "hosts": { "c0": {} } } } },
    }).to_string());
    let play = |names: &[&str], more: &str| {
        let books: Vec<String> = names
            .iter()
            .map(|name| project(&format!("playbooks/{name}.yml")))
            .collect();
        let mut command = desk.command(&format!(
            "ansible-playbook -i hosts.json {} {more}",
            books.join(" ")
        ));
        command
            .env("ANSIBLE_CONFIG", project("playbooks/ansible.cfg"))
            .env("ANSIBLE_HOME", desk.path("ansible"))
            .env("LC_ALL", "C.UTF-8");
        Ran::from(
            command
                .env(
                    "ANSIBLE_SSH_ARGS",
                    "-o ControlMaster=auto -o ControlPersist=10s",
                )
                .output()
                .unwrap(),
        )
        .ok()
    };
    // PGs move once the clients have the first job of `adaptive`, and its chunks with them.
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let job = desk.path("c0/runs/four/exchange/job-2.txt");
            let _ = (0..3000).find(|_| {
                sleep(0.1);
                job.exists()
            });
            lab.ceph("osd reweight 3 0.3");
        });
        play(&["install", "prepare", "run"], "-e sprout_name=four");
    });
    lab.ceph("osd reweight 3 1");
    let moved = &desk.cells("four")[1];
    assert!(
        moved["redone"][0].as_str().unwrap().contains("moved") && !marks(moved).contains("mov"),
        "{moved}"
    );
    // The other three find what the first client's plan put in the pool, which holds 62% of the data.
    let hit_ratio = number(&desk.cells("four")[0]["cache"]["hit_ratio"]);
    assert!(hit_ratio > 0.5, "{hit_ratio}");
    // The stated service times leave out the fast disks, which a simulated shared cache needs.
    desk.run("sprout run c.toml --backend sim --out one --set profile.service_times=[]")
        .ok();
    for (four, one) in desk.cells("four").iter().zip(desk.cells("one")) {
        let counts = |cell: &serde_json::Value| {
            cell["intervals"]
                .as_array()
                .unwrap()
                .iter()
                .map(|interval| interval["completed"].clone())
                .collect::<Vec<_>>()
        };
        assert_eq!(
            (&four["requests"], counts(four)),
            (&one["requests"], counts(&one)),
            "{}",
            marks(four)
        );
        let clients = four["clients"].as_array().unwrap();
        assert!(
            clients.len() == 4
                && clients
                    .iter()
                    .all(|client| number(&client["clock_offset_ms"]).abs()
                        <= number(&client["clock_uncertainty_ms"]) + 1.0)
        );
    }

    std::fs::remove_file(desk.path("c2/keyring")).unwrap();
    play(
        &["run", "clean"],
        r#"-e '{"sprout_name": "three", "sprout_uninstall": true, "sprout_run_arguments": ["--set", "strategies=[\"lru\"]"]}'"#,
    );
    let cell = &desk.cells("three")[0];
    assert!(
        cell["status"] == "marked" && marks(cell).contains("client 2 was lost"),
        "{}",
        marks(cell)
    );
    assert!(
        lab.state() == before
            && !lab.ceph("auth ls").to_string().contains("client.sprout")
            && !desk.path("c1/keyring").exists()
    );
}
