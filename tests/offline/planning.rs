use crate::support::{Desk, number, project, shared};
use serde_json::{Value, json};

fn problem() -> Value {
    serde_json::from_str(
        &std::fs::read_to_string(project("tests/fixtures/format-1/problem.json")).unwrap(),
    )
    .unwrap()
}

#[test]
fn the_reference_problems_are_solved_at_least_as_well_as_their_references() {
    let (desk, Some(folder)) = (Desk::new(), shared("problems")) else {
        return;
    };
    for (name, algorithm_1, best) in [
        ("paper-500", 54.94, 54.60),
        ("testbed-8", 0.26604, 0.26604),
        ("skewed-1000", 0.016122, 0.016019),
        ("straggler-600", 0.022965, 0.022965),
    ] {
        let bound = |solver: &str| {
            desk.run(&format!(
                "sprout plan {folder}/{name}.json --out plan.json --solver {solver}"
            ))
            .ok();
            number(&desk.json("plan.json")["bound_s"])
        };
        let paper = bound("paper");
        let prices = bound("prices");
        assert!(
            prices <= best * 1.001 && prices <= paper * 1.00001 && paper <= algorithm_1 * 1.01,
            "{name}: {prices} and {paper}"
        );
    }
}

#[test]
fn a_plan_is_printed_written_as_csv_carried_over_and_simulated() {
    let desk = Desk::new();
    let mut problem = problem();
    problem["objects"][0]["name"] = "=SUM(A1)".into();
    let printed = desk
        .write("p.json", problem.to_string())
        .run("sprout plan p.json --out plan.json")
        .ok()
        .out;
    assert!(
        ["bound on mean latency", "d=0:", "busiest node"]
            .iter()
            .all(|text| printed.contains(text)),
        "{printed}"
    );
    assert!(
        desk.read("plan.csv")
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("'=SUM(A1),")
    );
    let bound = number(&desk.json("plan.json")["bound_s"]);
    let simulated = desk
        .run("sprout simulate p.json plan.json --requests 50000 --json")
        .json();
    assert!((500.0 * bound..1000.0 * bound).contains(&number(&simulated["latency_ms"]["mean"])));
    desk.run("sprout plan p.json --from plan.json --out next.json")
        .ok();
    assert!(number(&desk.json("next.json")["bound_s"]) <= bound * 1.0001);
    assert!(
        desk.run("sprout plan p.json --out paper.json --solver paper")
            .ok()
            .out
            .contains("convergence:")
    );
}

#[test]
fn impossible_problems_are_refused_by_name() {
    for (pointer, value, message) in [
        (
            "/objects/1/rate_per_s",
            json!(-1),
            "object 1 (\"b\"): `rate_per_s`",
        ),
        ("/objects/1/k", json!(9), "k = 9 with n = 3"),
        ("/objects/1/nodes", json!([0, 0, 1]), "node 0 is repeated"),
        ("/objects/1/nodes", json!([0, 1, 77]), "node 77 is unknown"),
        (
            "/objects/1/rate_per_s",
            json!("NaN"),
            "objects[1].rate_per_s",
        ),
        ("/nodes/0/variance_s2", json!(-1), "node 0"),
        (
            "/nodes/0/third_moment_s3",
            json!(1e-12),
            "third moment 1e-12 s^3 is impossible",
        ),
        ("/cache_chunks", json!(-3), "cache_chunks"),
        ("/format", json!(2), "use a newer sprout"),
    ] {
        let desk = Desk::new();
        let mut problem = problem();
        *problem.pointer_mut(pointer).unwrap() = value;
        desk.write("p.json", problem.to_string())
            .run("sprout plan p.json --out plan.json")
            .fails(2, message)
            .fails(2, "p.json");
        assert!(!desk.path("plan.json").exists());
    }
    let mut overloaded = problem();
    for object in overloaded["objects"].as_array_mut().unwrap().iter_mut() {
        object["rate_per_s"] = 500.into();
    }
    Desk::new()
        .write("p.json", overloaded.to_string())
        .run("sprout plan p.json --out plan.json")
        .fails(2, "overloads node")
        .fails(2, "Raise cache_chunks to");
}

#[test]
fn every_study_writes_its_chart_and_its_data() {
    let desk = Desk::new();
    assert!(
        desk.run("sprout study all --quick --out s")
            .ok()
            .out
            .contains("(the paper: 23 s)")
    );
    for name in [
        "convergence",
        "cache-size",
        "time-bins",
        "placement",
        "time-slots",
        "unevenness",
    ] {
        roxmltree::Document::parse(&desk.read(&format!("s/{name}.svg"))).unwrap();
        assert!(desk.read(&format!("s/{name}.csv")).lines().count() > 10);
    }
    let map = desk.read("s/coding-table-1.csv");
    assert!(
        map.lines().count() == 7 && map.contains("coded+live (live plan)"),
        "{map}"
    );
    assert!(
        desk.read("s/cache-size.csv")
            .contains("\"bound, exponential\",4000,0,")
    );
}
