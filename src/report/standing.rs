//! How a run stands, as `sprout status` says it.

use crate::results::Results;
use crate::results::standing::Standing;

pub fn text(results: &Results, standing: &Standing, is_running: bool) -> String {
    let is_finished = results.cells.len() >= results.run.planned_cells;
    let state = match (is_running, is_finished) {
        (true, _) => format!("running: {}", standing.phase),
        (false, true) => "not running: finished".to_owned(),
        (false, false) => "not running: unfinished; add --resume to its command".to_owned(),
    };
    let mut lines = vec![
        format!("{} is {state}", results.run.name),
        standing.outlook(),
    ];
    if let Some(latest) = &standing.latest {
        let time = &standing.updated;
        lines.push(format!("{}, at {time}: {latest}", latest.cell));
    }
    lines.join("\n")
}
