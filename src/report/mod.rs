//! Results as HTML, Markdown, CSV and a terminal table. It works from saved results alone.

pub mod capacity;
mod causes;
pub mod changes;
pub mod chart;
mod colours;
pub mod comparison;
pub mod cosbench;
pub mod csv;
pub mod doubts;
mod fairness;
mod figures;
pub mod files;
mod fitted_axis;
pub mod misses;
mod outage;
pub mod page;
pub mod prose;
mod rivals;
mod setup;
pub mod svg;
mod sweeps;
pub mod tables;
mod timeline;
mod verdict;
mod winner;

use crate::analysis;
use crate::analysis::points::{self, Point};
use crate::model::remark::Note;
use crate::results::Results;
use anyhow::Result;
use chart::Chart;
use page::{Page, Section, Verdict};
use rivals::{styled, titled};

/// Sweep points get charts of their own until the charts take this much.
const MAX_CHART_BYTES: usize = 3_000_000;

/// What made the numbers, for the top of every report.
fn labels(results: &Results) -> Vec<String> {
    let backend = results.backend.description();
    let disks = match results.run.disks.as_str() {
        "emulated" => Some("emulated disks"),
        "plain" => Some("plain files for disks"),
        "memory" => Some("memory for disks"),
        "real" => Some("real disks"),
        _ => None,
    };
    let mut notes = results.run.notes.iter();
    let is_synthetic = notes.any(|note| note.kind == Note::SyntheticTrace);
    let synthetic = is_synthetic.then_some("synthetic trace");
    [Some(backend), disks, synthetic]
        .into_iter()
        .flatten()
        .map(str::to_owned)
        .collect()
}

/// The report of one run.
pub fn single(results: &Results) -> Result<Page> {
    let run = &results.run;
    let points = points::of(results);
    let mut page = Page {
        title: if run.name.is_empty() {
            "Sprout results".to_owned()
        } else {
            run.name.clone()
        },
        description: run.description.clone(),
        labels: labels(results),
        verdict: Some(verdict_of(results, &points)),
        ..Page::default()
    };
    if results.is_cosbench() {
        page.sections
            .push(Section::new("Operations").table(cosbench::table(results)));
        page.sections
            .push(Section::new("Latency and rate").charts(cosbench::charts(&points)?)?);
    } else if results.is_search() {
        capacity::fill(&mut page, results, &points)?;
    } else {
        fill(&mut page, results, &points)?;
    }
    page.sections.extend(setup::sections(results)?);
    page.sections.retain(|section| !section.is_empty());
    Ok(page)
}

fn verdict_of(results: &Results, points: &[Point<'_>]) -> Verdict {
    if results.is_search() {
        capacity::verdict(results, points)
    } else {
        verdict::of(results, points)
    }
}

/// Adds the sections of a campaign that is no search.
fn fill(page: &mut Page, results: &Results, points: &[Point<'_>]) -> Result<()> {
    page.sections
        .push(Section::new("With an OSD lost").table(outage::table(points)));
    page.sections.push(
        Section::new("Results")
            .text(tables::HOW_TO_READ)
            .table(tables::summary(results, points)),
    );
    let mut curves = sweeps::charts(points).into_iter();
    page.open_with(curves.next().into_iter().flatten())?;
    page.sections
        .push(Section::new("Across the sweep").charts(curves.flatten())?);
    page.sections.extend(details(points)?);
    Ok(())
}

fn details(points: &[Point<'_>]) -> Result<Vec<Section>> {
    let mut sections = Vec::new();
    let mut chart_bytes = 0;
    for point in points {
        if chart_bytes > MAX_CHART_BYTES {
            sections.push(Section::new("Further points").text(
                "The other points have no charts here, to keep this file small. results.json has \
                 their data.",
            ));
            break;
        }
        let latency: Vec<Chart> = figures::distributions(&styled(point))?
            .into_iter()
            .chain(figures::by_size(point))
            .chain(timeline::over_time(point))
            .collect();
        let cache = Section::new(&titled(point.parameters, "Cache and load"))
            .table(tables::caches(point))
            .table(tables::pools(point));
        let mut of_point = Vec::new();
        for part in point.pairs_by_layout() {
            let layout = part.rivals[0].layout();
            let title = layout.map_or("Causes".to_owned(), |layout| format!("Causes on {layout}"));
            of_point.push(causes::section(
                &analysis::causes::chains(&part),
                &titled(point.parameters, &title),
            )?);
        }
        of_point.push(Section::new(&titled(point.parameters, "Latency")).charts(latency)?);
        of_point.push(cache.charts([figures::cache_content(point), figures::osd_load(point)])?);
        let charts = of_point.iter().flat_map(|section| &section.charts);
        chart_bytes += charts.map(|chart| chart.svg.len()).sum::<usize>();
        sections.extend(of_point);
    }
    Ok(sections)
}

/// The table and the verdict, for a terminal.
pub fn terminal(results: &Results) -> Result<String> {
    let points = points::of(results);
    let table = if results.is_cosbench() {
        cosbench::table(results)
    } else if results.is_search() {
        capacity::table(results, &points)
    } else {
        tables::summary(results, &points)
    };
    let mut tables = vec![table.text()];
    let outages = outage::table(&points);
    if !results.is_search() && !outages.rows.is_empty() {
        tables.push(outages.text());
    }
    Ok(format!(
        "{}: {}\n{}\n\n{}",
        results.run.name,
        labels(results).join(", "),
        tables.join("\n\n"),
        verdict_of(results, &points).text()
    ))
}
