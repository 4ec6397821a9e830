//! Several saved runs side by side. Each later one is compared with the first.

use super::call::{Call, Match};
use super::changes::{self, in_words};
use super::chart::{Style, nth_colour};
use super::differences::{differences, doubt_about_methods};
use super::page::{Page, Section, Table, Verdict};
use super::rivals::{Styled, titled};
use super::tables::{self, shown};
use super::{colours, doubts, figures, labels, verdict};
use crate::analysis::contrast::Contrast;
use crate::analysis::points::{self, Point, Saved, mean_of, p99_of};
use crate::files::sheet;
use crate::model::parameters::describe;
use crate::results::{Cell, Counts};
use crate::stats::compare::Confidence;
use anyhow::Result;

/// What `sprout report` asks of runs that it has set side by side.
pub trait Compared {
    /// What happens in a regression, as a clause.
    fn worsening(&self) -> &'static str;
    fn regressions(&self) -> usize;
    /// The comparisons that neither show a regression nor rule one out.
    fn inconclusive(&self) -> usize;
    /// Whether any comparison had the repeats to be able to show a regression.
    fn can_tell(&self) -> bool;
    fn csv(&self) -> Result<String>;
    fn terminal(&self) -> String;
    fn page(&self) -> Result<Page>;
}

pub struct Comparison<'a> {
    runs: &'a [Saved],
    points: Vec<Vec<Point<'a>>>,
    matches: Vec<Match<'a>>,
    /// What a later run has and the first lacks, or the other way round.
    unmatched: usize,
    /// The relative rise in mean latency that counts as a regression, if it is significant.
    threshold: Option<f64>,
}

impl<'a> Comparison<'a> {
    pub fn new(runs: &'a [Saved], threshold: Option<f64>) -> Self {
        let points: Vec<Vec<Point<'a>>> = runs.iter().map(|run| points::of(&run.results)).collect();
        let count =
            |points: &[Point<'_>]| points.iter().map(|point| point.rivals.len()).sum::<usize>();
        let mut matches = Vec::new();
        let mut unmatched = 0;
        for (run, later) in runs.iter().zip(&points).skip(1) {
            // With one seed the repeats had the same requests, and can be compared pair by pair.
            let is_paired = run.results.run.seed == runs[0].results.run.seed;
            let mut found = Vec::new();
            for point in later {
                let Some(first) = points[0]
                    .iter()
                    .find(|first| first.parameters == point.parameters)
                else {
                    continue;
                };
                for after in &point.rivals {
                    let Some(before) = first.rivals.iter().find(|before| before.name == after.name)
                    else {
                        continue;
                    };
                    let change = |value: fn(&Cell) -> Option<f64>| {
                        let change = if is_paired {
                            after.paired_with(before, value)
                        } else {
                            after.compared_with(before, value)
                        };
                        change.map(|change| change.with(Confidence::ALONE))
                    };
                    let mean = change(mean_of);
                    let now_fails = before.mean_ms().is_some() && after.requests().failed > 0;
                    if mean.is_some() || now_fails {
                        found.push(Match {
                            label: &run.label,
                            subject: titled(point.parameters, after.name),
                            before: before.clone(),
                            after: after.clone(),
                            mean,
                            p99: change(p99_of),
                            contrast: Contrast::of(
                                mean,
                                [(&run.label, after), (&runs[0].label, before)],
                            ),
                        });
                    }
                }
            }
            unmatched += count(later) + count(&points[0]) - 2 * found.len();
            matches.extend(found);
        }
        Self {
            runs,
            points,
            matches,
            unmatched,
            threshold,
        }
    }

    fn call(&self, found: &Match<'_>) -> Call {
        found.call(self.threshold, self.matches.len())
    }

    fn count(&self, call: Call) -> usize {
        self.matches
            .iter()
            .filter(|found| self.call(found) == call)
            .count()
    }

    pub fn table(&self) -> Table {
        let row = |found: &Match<'_>| {
            let before = shown(found.before.mean_ms());
            let after = shown(found.after.mean_ms());
            let p99 = found
                .shown(found.p99)
                .as_ref()
                .map_or(String::new(), changes::with_interval);
            vec![
                found.subject.clone(),
                found.label.to_owned(),
                before,
                after,
                changes::brief(found.contrast),
                p99,
                self.call(found).text().to_owned(),
            ]
        };
        let first = format!("mean in {}, ms", self.runs[0].label);
        Table::new(
            "",
            &[
                "strategy",
                "run",
                &first,
                "mean, ms",
                "change in mean (95% interval)",
                "change in p99",
                "verdict",
            ],
            self.matches.iter().map(row),
        )
    }

    pub fn verdict(&self) -> Verdict {
        let first = &self.runs[0].label;
        let total = self.matches.len();
        let is_worse =
            |found: &&Match<'_>| found.is_slower(total) || self.call(found) == Call::MoreFailures;
        let slower = self.matches.iter().filter(is_worse).count();
        let faster = self.count(Call::Faster);
        let mut headline = match (slower, faster) {
            _ if total == 0 => "The runs have no strategy and sweep point in common.".to_owned(),
            _ if !self.can_tell() => {
                "There are too few repeats to say whether the runs differ.".to_owned()
            }
            (0, 0) => {
                format!(
                    "No significant difference from {first} in mean latency, in {total} \
                     comparisons at 95% confidence."
                )
            }
            _ => format!(
                "Against {first}, {slower} of {total} comparisons are significantly worse and \
                 {faster} faster, at 95% confidence."
            ),
        };
        if self.can_tell() && self.inconclusive() > 0 {
            headline += &format!(
                " In {} of them a regression is neither shown nor ruled out, which is \
                 inconclusive.",
                self.inconclusive()
            );
        }
        let mut findings = self
            .matches
            .iter()
            .filter_map(|found| self.finding(found))
            .collect();
        let mut doubts = Vec::from_iter(doubt_about_methods(self.runs));
        if self.unmatched > 0 {
            doubts.push(format!(
                "{} results have no counterpart and are not compared.",
                self.unmatched
            ));
        }
        for run in self.runs {
            doubts.extend(
                doubts::sentences(&run.results)
                    .into_iter()
                    .map(|doubt| format!("{}: {doubt}", run.label)),
            );
        }
        verdict::shorten(&mut findings);
        verdict::shorten(&mut doubts);
        Verdict {
            headline,
            by_point: Vec::new(),
            findings,
            doubts,
        }
    }

    /// None where nothing changed, as far as the repeats can tell.
    fn finding(&self, found: &Match<'_>) -> Option<String> {
        let Match { label, subject, .. } = found;
        match self.call(found) {
            Call::NoChange | Call::TooFewRepeats => None,
            Call::MoreFailures => {
                let Counts {
                    failed, scheduled, ..
                } = found.after.requests();
                Some(format!(
                    "In {label}, {subject} failed {failed} of its {scheduled} requests: regression."
                ))
            }
            call => Some(match found.contrast? {
                Contrast::Change(change) => format!(
                    "In {label}, {subject} is {}: {}.",
                    in_words(&change, &self.runs[0].label),
                    call.text()
                ),
                Contrast::Withheld(side, why) => format!(
                    "In {label}, {subject}: {}. No change is given, since {}.",
                    call.text(),
                    changes::reason(side, why)
                ),
            }),
        }
    }
}

impl Compared for Comparison<'_> {
    fn worsening(&self) -> &'static str {
        "mean latency rose"
    }

    fn regressions(&self) -> usize {
        self.count(Call::Regression) + self.count(Call::MoreFailures)
    }

    fn inconclusive(&self) -> usize {
        self.count(Call::Inconclusive) + self.count(Call::TooFewRepeats)
    }

    fn can_tell(&self) -> bool {
        self.count(Call::TooFewRepeats) < self.matches.len()
    }

    fn csv(&self) -> Result<String> {
        let number = |value: Option<f64>| value.map_or(String::new(), |value| value.to_string());
        let row = |found: &Match<'_>| {
            let cell = found.after.cells[0];
            let (low, high) = found
                .shown(found.mean)
                .and_then(|mean| mean.interval())
                .unzip();
            let names = [
                self.runs[0].label.clone(),
                found.label.to_owned(),
                cell.name().to_owned(),
                describe(&cell.parameters),
            ];
            let figures = [
                found.before.mean_ms(),
                found.after.mean_ms(),
                found.shown(found.mean).map(|mean| mean.estimate),
                low,
                high,
                found.shown(found.p99).map(|change| change.estimate),
            ];
            names
                .into_iter()
                .chain(figures.map(number))
                .chain([self.call(found).text().to_owned()])
                .collect()
        };
        let header = [
            "first_run",
            "run",
            "strategy",
            "parameters",
            "first_mean_ms",
            "mean_ms",
            "change",
            "change_low",
            "change_high",
            "p99_change",
            "verdict",
        ];
        sheet::to_string(&header, self.matches.iter().map(row))
    }

    fn terminal(&self) -> String {
        let differences = Some(differences(self.runs)).filter(|table| !table.rows.is_empty());
        let setup = differences.map_or("Nothing differed in the set-up.".to_owned(), |table| {
            format!("What differed in the set-up:\n{}", table.text())
        });
        format!(
            "{}\n\n{setup}\n\n{}",
            self.table().text(),
            self.verdict().text()
        )
    }

    fn page(&self) -> Result<Page> {
        let method = "Intervals are paired where two runs share their seed, and Welch's otherwise. \
            A verdict allows for the number of comparisons (Bonferroni), so it is stricter than \
            its own interval, unless all of that is above +15%.";
        let differences = differences(self.runs);
        let setup = Section::new("What differed in the set-up");
        let mut sections = vec![
            Section::new("Changes").text(method).table(self.table()),
            if differences.rows.is_empty() {
                setup.text("Nothing.")
            } else {
                setup.table(differences)
            },
        ];
        for point in self.points[0].iter().take(8) {
            let mut styled: Vec<Styled<'_>> = Vec::new();
            for (index, (run, points)) in self.runs.iter().zip(&self.points).enumerate() {
                for runs in points
                    .iter()
                    .filter(|other| other.parameters == point.parameters)
                    .flat_map(|other| &other.rivals)
                {
                    let colour = if point.rivals.len() == 1 && self.runs.len() > 3 {
                        nth_colour(index)
                    } else {
                        colours::of(runs)
                    };
                    styled.push(Styled {
                        name: format!("{} in {}", runs.name, run.label),
                        colour,
                        style: [Style::Line, Style::Dashed, Style::Dotted][index % 3],
                        rival: runs,
                    });
                }
            }
            let title = titled(point.parameters, "Latency");
            sections.push(Section::new(&title).charts(figures::distributions(&styled)?)?);
        }
        for (run, points) in self.runs.iter().zip(&self.points) {
            sections.push(
                Section::new(&format!("{} by itself", run.label))
                    .table(tables::summary(&run.results, points)?)
                    .code(&run.results.run.command),
            );
        }
        sections.retain(|section| !section.is_empty());
        Ok(Page {
            title: self
                .runs
                .iter()
                .map(|run| run.label.as_str())
                .collect::<Vec<_>>()
                .join(" against "),
            description: String::new(),
            labels: self
                .runs
                .iter()
                .map(|run| format!("{}: {}", run.label, labels(&run.results).join(", ")))
                .collect(),
            verdict: Some(self.verdict()),
            sections,
            ..Page::default()
        })
    }
}
