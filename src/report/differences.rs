//! What differed in the set-up of several runs.

use super::page::Table;
use super::setup;
use crate::analysis::points::Saved;
use crate::results::Results;
use crate::results::legacy::doubts::has_older_method;

pub fn differences(runs: &[Saved]) -> Table {
    let setups: Vec<Vec<(String, String)>> =
        runs.iter().map(|run| setup_of(&run.results)).collect();
    let mut keys: Vec<&String> = Vec::new();
    for (key, _) in setups.iter().flatten() {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    let mut rows = Vec::new();
    for key in keys {
        let value_in =
            |setup: &Vec<(String, String)>| match setup.iter().find(|(name, _)| name == key) {
                Some((_, value)) => value.clone(),
                None => "not set".to_owned(),
            };
        let values: Vec<String> = setups.iter().map(value_in).collect();
        if values.iter().any(|value| *value != values[0]) {
            rows.push([vec![key.clone()], values].concat());
        }
    }
    let mut header = vec!["setting"];
    header.extend(runs.iter().map(|run| run.label.as_str()));
    Table {
        prose: true,
        ..Table::new("", &header, rows)
    }
}

fn setup_of(results: &Results) -> Vec<(String, String)> {
    let mut setup = setup::facts(results);
    setup::flatten(&results.run.inputs, "", &mut setup);
    if let Some(testbed) = results.run.testbeds.first() {
        setup.extend(testbed.settings.clone());
    }
    setup
}

/// A change may then come from sprout, and not from the cluster.
pub fn doubt_about_methods(runs: &[Saved]) -> Option<String> {
    let is_older = |run: &&Saved| {
        runs.iter()
            .any(|other| has_older_method(&run.results, &other.results))
    };
    let older = runs.iter().find(is_older)?;
    Some(format!(
        "{} began under an earlier release, whose placements, tier, ranged reads or simulator \
         differ. Run it again before you credit a change to the cluster.",
        older.label
    ))
}
