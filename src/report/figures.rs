//! The charts of a run's report.

use super::analysis::{Point, Runs, Styled, mean_of};
use super::chart::{Axis, BLACK, Chart, Datum, Marker, Scale, Series, Style, colour_of, nth_colour};
use crate::model::results::{Cell, Interval, Results, Testbed, describe, value_text};
use crate::stats::compare;
use crate::strategy::StrategyName;
use anyhow::Result;

const MAX_TIME_POINTS: usize = 96;
const MAX_CHARTS_PER_KEY: usize = 6;
const MAX_OSDS: usize = 48;
const LATENCY: &str = "latency (ms)";

/// Mean latency against each swept key: one chart for each setting of the other keys, or one in all where keys move together.
pub fn sweeps(points: &[Point<'_>]) -> Vec<Chart> {
    let mut charts = Vec::new();
    for key in points.first().into_iter().flat_map(|point| point.parameters.keys()) {
        let mut groups: Vec<(String, Vec<&Point<'_>>)> = Vec::new();
        for point in points {
            let others =
                describe(&point.parameters.clone().into_iter().filter(|(name, _)| name != key).collect());
            match groups.iter_mut().find(|group| group.0 == others) {
                Some(group) => group.1.push(point),
                None => groups.push((others, vec![point])),
            }
        }
        groups.retain(|group| group.1.len() > 1);
        if groups.is_empty()
            && points.iter().any(|point| point.parameters.get(key) != points[0].parameters.get(key))
        {
            groups.push((String::new(), points.iter().take(200).collect()));
        }
        charts.extend(
            groups
                .iter()
                .take(MAX_CHARTS_PER_KEY)
                .map(|(others, points)| sweep(key, others, &points[..points.len().min(200)])),
        );
    }
    charts
}

fn sweep(key: &str, others: &str, points: &[&Point<'_>]) -> Chart {
    let mut series = Vec::new();
    for strategy in points[0].strategies.iter().map(|runs| runs.strategy) {
        let each = || (0..).map(f64::from).zip(points.iter().map(|point| point.find(strategy)));
        let datum = |(x, runs): (f64, Option<&Runs<'_>>)| Datum {
            x,
            y: runs.and_then(Runs::mean_ms),
            margin: runs.and_then(|runs| compare::margin(&runs.values(mean_of))),
        };
        series.push(Series {
            name: strategy.to_owned(),
            colour: colour_of(strategy),
            style: Style::Dots,
            data: each().map(datum).collect(),
        });
        let bounds = each().map(|(x, runs)| (x, runs.and_then(|runs| runs.average(|cell| cell.bound_ms))));
        series.push(Series::new(&format!("{strategy}'s bound"), colour_of(strategy), Style::Dashed, bounds));
    }
    let names =
        points.iter().map(|point| point.parameters.get(key).map_or(String::new(), value_text)).collect();
    let title = if others.is_empty() {
        "Mean latency, with 95% intervals".to_owned()
    } else {
        format!("Mean latency at {others}")
    };
    let unit = if key.ends_with("rate") || key.ends_with("rate_per_object") { " (requests/s)" } else { "" };
    Chart::new(
        &title,
        Axis::new(&format!("{key}{unit}"), Scale::Categories(names)),
        Axis::new(LATENCY, scale_for(&series)),
        series,
    )
}

/// Logarithmic where the series lie so far apart that a linear axis would flatten some.
fn scale_for(series: &[Series]) -> Scale {
    let values =
        || series.iter().flat_map(|series| &series.data).filter_map(|datum| datum.y).filter(|y| *y > 0.0);
    if values().fold(0.0, f64::max) > 40.0 * values().fold(f64::MAX, f64::min) {
        Scale::Log
    } else {
        Scale::Linear
    }
}

/// The CDF and the tail.
pub fn distributions(all: &[Styled<'_>]) -> Result<[Chart; 2]> {
    let mut cdfs = Vec::new();
    let mut tails = Vec::new();
    for (name, colour, style, runs) in all {
        let pooled = runs.pooled()?;
        let shares = (0..50).map(|step| f64::from(step) / 50.0).chain([0.99]).filter(|_| pooled.count() > 0);
        cdfs.push(Series::new(
            name,
            *colour,
            *style,
            shares.map(|share| (pooled.quantile_ms(share), 100.0 * share)),
        ));
        // A percentile is drawn only where at least two reads lie beyond it.
        let beyond = (3..=50)
            .map(|step| 10f64.powf(-f64::from(step) / 10.0))
            .filter(|beyond| beyond * pooled.count() as f64 >= 2.0);
        tails.push(Series::new(
            name,
            *colour,
            *style,
            beyond.map(|beyond| (100.0 * (1.0 - beyond), pooled.quantile_ms(1.0 - beyond))),
        ));
    }
    let axis = |series: &[Series], value: fn(&Datum) -> Option<f64>, log_above: f64| {
        let ends = || series.iter().filter_map(|series| value(series.data.last()?));
        let spread_out = ends().fold(0.0, f64::max) > log_above * ends().fold(f64::MAX, f64::min);
        Axis::new(LATENCY, if spread_out { Scale::Log } else { Scale::Linear })
    };
    // On a log scale, hits in client memory take up most of a CDF's width, so it turns to one later.
    let across = axis(&cdfs, |end| Some(end.x), 20.0);
    let up = axis(&tails, |end| end.y, 10.0);
    Ok([
        Chart::new("Latency CDF, up to p99", across, Axis::linear("reads at or below (%)"), cdfs),
        Chart::new("Tail latency", Axis::new("percentile", Scale::Nines), up, tails),
    ])
}

/// The repeats' intervals together, in at most [`MAX_TIME_POINTS`] stretches. `ratio` gives a numerator and a denominator.
fn timeline(
    cells: &[&Cell],
    unit_s: f64,
    ratio: impl Fn(&Interval) -> Option<(f64, f64)>,
) -> Vec<(f64, Option<f64>)> {
    let longest = cells
        .iter()
        .map(|cell| cell.intervals.as_slice())
        .max_by_key(|intervals| intervals.len())
        .unwrap_or_default();
    let step = longest.len().div_ceil(MAX_TIME_POINTS).max(1);
    let stretch = |(index, part): (usize, &[Interval])| {
        let parts = cells
            .iter()
            .flat_map(|cell| cell.intervals.iter().skip(index * step).take(step))
            .filter_map(&ratio);
        let (above, below) = parts.fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        (
            (part[0].start_s + part.iter().map(|interval| interval.length_s).sum::<f64>() / 2.0) / unit_s,
            (below > 0.0).then(|| above / below),
        )
    };
    longest.chunks(step).enumerate().map(stretch).collect()
}

fn time_axis(cells: &[&Cell]) -> (Axis, f64) {
    let (label, unit_s) = match cells.iter().map(|cell| cell.runtime_s).fold(0.0, f64::max) {
        10_800.0.. => ("time (h)", 3600.0),
        600.0.. => ("time (min)", 60.0),
        _ => ("time (s)", 1.0),
    };
    (Axis::linear(label), unit_s)
}

fn mean_latency(interval: &Interval) -> Option<(f64, f64)> {
    Some((interval.mean_ms? * interval.requests.completed as f64, interval.requests.completed as f64))
}

fn achieved_rate(interval: &Interval) -> Option<(f64, f64)> {
    Some((interval.finished as f64, interval.length_s))
}

/// The starts of time bins, faults and ill health. `cell` is any one that was measured.
fn markers(point: &Point<'_>, cell: &Cell, unit_s: f64) -> Vec<Marker> {
    let mut bin_starts = Vec::new();
    if cell.bins.len() <= 50 {
        for bin in cell.bins.iter().skip(1) {
            bin_starts.push(Marker {
                x: bin.start_s / unit_s,
                text: "new time bin".to_owned(),
                is_trouble: false,
            });
        }
    }
    let mut events = Vec::new();
    for runs in &point.strategies {
        // Where the workload has no bins of its own, one planner's are shown. Others repeat them, or re-plan all the time.
        let shows_plans = cell.bins.len() <= 1 && runs.is(StrategyName::FUNCTIONAL);
        for event in &runs.cells[0].events {
            let is_trouble = event.kind != "plan";
            if is_trouble || shows_plans {
                events.push(Marker {
                    x: event.at_s / unit_s,
                    text: format!("{}: {}", runs.strategy, event.text),
                    is_trouble,
                });
            }
        }
    }
    bin_starts.into_iter().chain(events.into_iter().take(60)).collect()
}

pub fn over_time(point: &Point<'_>) -> Vec<Chart> {
    let Some(first) = point.strategies.iter().find(|runs| runs.mean_ms().is_some()) else {
        return Vec::new();
    };
    let (across, unit_s) = time_axis(&first.cells);
    let cell = first.cells[0];
    let each = |ratio: fn(&Interval) -> Option<(f64, f64)>| -> Vec<Series> {
        point
            .strategies
            .iter()
            .map(|runs| {
                Series::new(
                    runs.strategy,
                    colour_of(runs.strategy),
                    Style::Line,
                    timeline(&runs.cells, unit_s, ratio),
                )
            })
            .collect()
    };
    let chart = |title: &str, up: Axis, series: Vec<Series>| Chart {
        markers: markers(point, cell, unit_s),
        ..Chart::new(title, across.clone(), up, series)
    };
    let latencies = each(mean_latency);
    let mut rates = each(achieved_rate);
    rates.push(if cell.bins.iter().any(|bin| bin.trace_requests.is_some()) {
        let ends = cell.bins.iter().skip(1).map(|bin| bin.start_s).chain([cell.runtime_s]);
        let steps = cell.bins.iter().zip(ends).step_by(cell.bins.len().div_ceil(MAX_TIME_POINTS));
        let steps = steps.flat_map(|(bin, end_s)| {
            [bin.start_s, end_s]
                .map(|at| (at / unit_s, bin.trace_requests.map(|count| count as f64 / (end_s - bin.start_s))))
        });
        Series::new("the trace, by bin", BLACK, Style::Dashed, steps)
    } else {
        Series::new(
            "offered",
            BLACK,
            Style::Dashed,
            timeline(&first.cells, unit_s, |interval| {
                Some((interval.requests.scheduled as f64, interval.length_s))
            }),
        )
    });
    let mut charts = vec![
        chart("Mean latency over time", Axis::new(LATENCY, scale_for(&latencies)), latencies),
        chart("Achieved rate over time", Axis::linear("requests/s"), rates),
    ];
    if cell.bins.len() > 1 {
        let hits = each(|interval| {
            Some((
                100.0 * interval.hit_ratio? * interval.requests.completed as f64,
                interval.requests.completed as f64,
            ))
        });
        charts.push(chart("Hit ratio over time", Axis::linear("chunks from the cache (%)"), hits));
    }
    charts
}

pub fn cache_content(point: &Point<'_>) -> Chart {
    let count =
        point.strategies.iter().flat_map(|runs| &runs.cells).map(|cell| cell.pools.len()).max().unwrap_or(0);
    let series = point.strategies.iter().map(|runs| {
        let objects = (1..count).map(|cached| {
            ((cached - 1) as f64, runs.average(|cell| Some(cell.pools.get(cached)?.objects as f64)))
        });
        Series::new(runs.strategy, colour_of(runs.strategy), Style::Bars, objects)
    });
    let across = Axis::new(
        "cached chunks d",
        Scale::Categories((1..count).map(|cached| cached.to_string()).collect()),
    );
    Chart::new("Cache content at the end", across, Axis::linear("objects"), series)
}

pub fn osd_load(point: &Point<'_>) -> Chart {
    let loads = || point.strategies.iter().flat_map(|runs| &runs.cells).flat_map(|cell| &cell.osds);
    let osds: Vec<u32> = loads()
        .map(|load| load.osd)
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .take(20 * MAX_OSDS)
        .collect();
    let by_time = loads().all(|load| load.utilization.is_some());
    let series = point.strategies.iter().map(|runs| {
        let load_of = |osd: u32| {
            runs.average(|cell| {
                cell.osds.iter().find(|load| load.osd == osd).map(|load| {
                    if by_time { 100.0 * load.utilization.unwrap_or(0.0) } else { load.reads_per_s }
                })
            })
        };
        Series::new(
            runs.strategy,
            colour_of(runs.strategy),
            if osds.len() > MAX_OSDS { Style::Line } else { Style::Bars },
            (0..).map(f64::from).zip(osds.iter().map(|&osd| load_of(osd))),
        )
    });
    let across = Axis::new("OSD", Scale::Categories(osds.iter().map(u32::to_string).collect()));
    Chart::new(
        "Load per OSD",
        across,
        Axis::linear(if by_time { "disk busy (%)" } else { "reads/s" }),
        series,
    )
}

pub fn service_times(testbed: &Testbed) -> Vec<Chart> {
    let measured = || testbed.service_times.iter().filter(|row| !row.fast && row.quantiles_ms.len() > 1);
    let chart = |size: crate::model::units::Bytes| {
        let series =
            measured().filter(|row| row.chunk_size == size).take(24).enumerate().map(|(index, row)| {
                let points = row
                    .quantiles_ms
                    .iter()
                    .enumerate()
                    .map(|(step, &ms)| (ms, 100.0 * step as f64 / (row.quantiles_ms.len() - 1) as f64));
                let name = format!("osd.{}", row.osds.first().unwrap_or(&0));
                Series::new(
                    &name,
                    nth_colour(index),
                    [Style::Line, Style::Dashed, Style::Dotted][index / 8],
                    points,
                )
            });
        Chart::new(
            &format!("Service time of a {} chunk", size.rounded()),
            Axis::linear("service time (ms)"),
            Axis::linear("reads at or below (%)"),
            series,
        )
    };
    measured()
        .map(|row| row.chunk_size)
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .take(6)
        .map(chart)
        .collect()
}

/// For each stage of a COSBench file that has reads, writes or deletes of its own.
pub fn of_cosbench(results: &Results) -> Result<Vec<Chart>> {
    let parameter = |cell: &Cell, key: &str| cell.parameters.get(key).map_or(String::new(), value_text);
    let normal: Vec<&Cell> = results
        .cells
        .iter()
        .filter(|cell| {
            !["init", "prepare", "cleanup", "dispose"].contains(&parameter(cell, "operation").as_str())
        })
        .collect();
    let mut charts = Vec::new();
    for cells in normal.chunk_by(|a, b| parameter(a, "stage") == parameter(b, "stage")).take(12) {
        let styled = |(index, &cell): (usize, &&'_ Cell)| {
            (format!("{} {}", parameter(cell, "work"), parameter(cell, "operation")), nth_colour(index))
        };
        let looks: Vec<_> = cells.iter().take(8).enumerate().map(styled).collect();
        let all: Vec<Styled<'_>> = looks
            .into_iter()
            .zip(cells)
            .map(|((name, colour), &cell)| {
                (name, colour, Style::Line, Runs { strategy: "", cells: vec![cell] })
            })
            .collect();
        let (across, unit_s) = time_axis(cells);
        let each = |ratio: fn(&Interval) -> Option<(f64, f64)>| {
            all.iter().map(move |(name, colour, style, runs)| {
                Series::new(name, *colour, *style, timeline(&runs.cells, unit_s, ratio))
            })
        };
        let timed = [
            Chart::new("Mean latency over time", across.clone(), Axis::linear(LATENCY), each(mean_latency)),
            Chart::new("Achieved rate over time", across, Axis::linear("operations/s"), each(achieved_rate)),
        ];
        charts.extend(distributions(&all)?.into_iter().chain(timed).map(|chart| Chart {
            title: format!("{}: {}", parameter(cells[0], "stage"), chart.title),
            ..chart
        }));
    }
    Ok(charts)
}
