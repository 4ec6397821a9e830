//! The capacities of several saved runs side by side. Each later one is compared with the first.

use super::curves;
use crate::analysis::capacity::Capacity;
use crate::analysis::points::{self, Point, Saved};
use crate::files::sheet;
use crate::model::units::figure;
use crate::report::comparison::Compared;
use crate::report::differences::differences;
use crate::report::labels;
use crate::report::page::{Page, Section, Table, Verdict};
use crate::report::rivals::titled;
use crate::stats::compare::{Change, Confidence};
use anyhow::Result;

#[derive(Clone, Copy, PartialEq)]
enum Call {
    Regression,
    Inconclusive,
    TooFewRepeats,
    Passed,
}

struct Match {
    /// The table's.
    row: Vec<String>,
    /// None where a search found no rate that held, or none that did not.
    change: Option<Change>,
    /// From the low end of the first interval to the high end of the later, as a share of the first.
    least_fall: Option<f64>,
}

pub struct Comparison<'a> {
    runs: &'a [Saved],
    matches: Vec<Match>,
    /// The relative fall that counts as a regression, if it is significant.
    threshold: Option<f64>,
}

impl<'a> Comparison<'a> {
    pub fn new(runs: &'a [Saved], threshold: Option<f64>) -> Self {
        let first = points::of(&runs[0].results);
        let mut matches = Vec::new();
        for run in &runs[1..] {
            let is_paired = run.results.run.seed == runs[0].results.run.seed;
            for point in &points::of(&run.results) {
                let like = first
                    .iter()
                    .filter(|other| other.parameters == point.parameters);
                let earlier: Vec<Capacity<'_>> = like.flat_map(Capacity::all_at).collect();
                for after in Capacity::all_at(point) {
                    let is_same = |before: &&Capacity<'_>| {
                        before.rival.name == after.rival.name && before.target() == after.target()
                    };
                    if let Some(before) = earlier.iter().find(is_same) {
                        matches.push(Match::new(&run.label, point, [before, &after], is_paired));
                    }
                }
            }
        }
        Self {
            runs,
            matches,
            threshold,
        }
    }

    fn call(&self, found: &Match) -> Call {
        let Some(change) = found.change else {
            return if found.least_fall > Some(self.threshold.unwrap_or(0.0)) {
                Call::Regression
            } else {
                Call::Inconclusive
            };
        };
        let Some((low, _)) = change.interval() else {
            return Call::TooFewRepeats;
        };
        let is_lower = change
            .with(Confidence::among(self.matches.len()))
            .is_significantly_lower();
        if is_lower && change.estimate < -self.threshold.unwrap_or(0.0) {
            Call::Regression
        } else if self.threshold.is_some_and(|threshold| low < -threshold) {
            Call::Inconclusive
        } else {
            Call::Passed
        }
    }

    fn count(&self, call: Call) -> usize {
        self.matches
            .iter()
            .filter(|found| self.call(found) == call)
            .count()
    }

    fn table(&self) -> Table {
        let row = |found: &Match| {
            let call = match self.call(found) {
                Call::Regression => "regression",
                Call::Inconclusive => "inconclusive",
                Call::TooFewRepeats => "too few repeats",
                Call::Passed => "no regression",
            };
            [&found.row[..], &[call.to_owned()]].concat()
        };
        let first = format!("requests/s in {}", self.runs[0].label);
        let header = [
            "strategy",
            "run",
            &first,
            "requests/s",
            "times as much (95% interval)",
            "verdict",
        ];
        Table::new("", &header, self.matches.iter().map(row))
    }

    fn headline(&self) -> String {
        if self.matches.is_empty() {
            return "The runs have no strategy, sweep point and target in common.".to_owned();
        }
        format!(
            "Against {}, the capacity fell significantly in {} of {} comparisons, and {} are \
             inconclusive.",
            self.runs[0].label,
            self.regressions(),
            self.matches.len(),
            self.inconclusive()
        )
    }
}

impl Match {
    fn new(
        label: &str,
        point: &Point<'_>,
        [before, after]: [&Capacity<'_>; 2],
        is_paired: bool,
    ) -> Self {
        let rates = |capacity: &Capacity<'_>| {
            let rates = Vec::from_iter(capacity.samples().into_iter().map(|(_, rate)| rate));
            (!rates.is_empty()).then_some(rates)
        };
        let change = if is_paired {
            after
                .against(before)
                .map(|change| change.with(Confidence::ALONE))
        } else {
            rates(after)
                .zip(rates(before))
                .map(|(after, before)| Change::unpaired(&after, &before))
        };
        Self {
            row: vec![
                titled(point.parameters, after.rival.name),
                label.to_owned(),
                super::with_interval(before, figure),
                super::with_interval(after, figure),
                change
                    .map(crate::report::changes::times)
                    .unwrap_or_default(),
            ],
            change,
            least_fall: after
                .estimate
                .high
                .map(|high| 1.0 - high / before.estimate.low),
        }
    }
}

impl Compared for Comparison<'_> {
    fn worsening(&self) -> &'static str {
        "capacity fell"
    }

    fn regressions(&self) -> usize {
        self.count(Call::Regression)
    }

    fn inconclusive(&self) -> usize {
        self.count(Call::Inconclusive) + self.count(Call::TooFewRepeats)
    }

    fn can_tell(&self) -> bool {
        self.count(Call::TooFewRepeats) < self.matches.len()
    }

    fn csv(&self) -> Result<String> {
        let Table { header, rows, .. } = self.table();
        sheet::to_string(&header.iter().map(String::as_str).collect::<Vec<_>>(), rows)
    }

    fn terminal(&self) -> String {
        format!("{}\n\n{}", self.table().text(), self.headline())
    }

    fn page(&self) -> Result<Page> {
        let mut sections = vec![
            Section::new("Changes").table(self.table()),
            Section::new("What differed in the set-up").table(differences(self.runs)),
        ];
        for run in self.runs {
            let points = points::of(&run.results);
            let curves = points.iter().take(4).flat_map(curves::of);
            let section = Section::new(&format!("{} by itself", run.label))
                .table(super::table(&run.results, &points));
            sections.push(section.charts(curves)?.code(&run.results.run.command));
        }
        sections.retain(|section| !section.is_empty());
        let names: Vec<&str> = self.runs.iter().map(|run| run.label.as_str()).collect();
        Ok(Page {
            title: names.join(" against "),
            labels: self
                .runs
                .iter()
                .map(|run| format!("{}: {}", run.label, labels(&run.results).join(", ")))
                .collect(),
            verdict: Some(Verdict {
                headline: self.headline(),
                ..Verdict::default()
            }),
            sections,
            ..Page::default()
        })
    }
}
