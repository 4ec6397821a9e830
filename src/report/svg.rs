//! Draws a chart as SVG that stands by itself: with its legend, its values on hover, and its data.
//!
//! plotters lays out the axes. The marks are written here, since they need titles to hover over.

use super::chart::{Chart, Colour, Datum, Scale, Series, Style};
use super::ruler::Ruler;
use anyhow::Result;
use plotters::prelude::{ChartBuilder, Color, IntoDrawingArea, IntoFont, RGBColor, SVGBackend};
use std::fmt::Write;

/// Narrow enough that the text is still legible when a phone scales it down.
const WIDTH: i32 = 480;
const PLOT_HEIGHT: i32 = 300;
const LEGEND_ROW: i32 = 19;
const CHARACTER_WIDTH: i32 = 7;

fn escape(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn hex((red, green, blue): Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The height that stacked bars have reached under series `index` at `x`.
fn base_of(chart: &Chart, index: usize, x: f64) -> f64 {
    let below = chart.series[..index].iter().filter(|series| {
        series.style == Style::Stacked && chart.series[index].style == Style::Stacked
    });
    below
        .flat_map(|series| &series.data)
        .filter(|datum| datum.x == x)
        .filter_map(|datum| datum.y)
        .sum()
}

pub fn draw(chart: &Chart) -> Result<String> {
    let data = || {
        chart
            .series
            .iter()
            .enumerate()
            .flat_map(|(index, series)| series.data.iter().map(move |datum| (index, datum)))
    };
    // A wide interval is cut off at the top rather than allowed to flatten everything else.
    let tops = data().filter_map(|(index, datum)| {
        Some(
            base_of(chart, index, datum.x)
                + datum.y?
                + datum.margin.unwrap_or(0.0).min(0.3 * datum.y?),
        )
    });
    let x = Ruler::fit(&chart.x, data().map(|(_, datum)| datum.x), 0.0);
    let y = Ruler::fit(&chart.y, tops, 0.04);
    let (legend, legend_rows) = legend(chart);
    let height = PLOT_HEIGHT + LEGEND_ROW * legend_rows + 4;
    let mut axes = String::new();
    let mut marks = String::new();
    {
        let area = SVGBackend::with_string(&mut axes, (WIDTH as u32, PLOT_HEIGHT as u32))
            .into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        let mut plot = builder
            .margin_top(30)
            .margin_right(18)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(x, y)?;
        let font = ("sans-serif", 16).into_font();
        let mut mesh = plot.configure_mesh();
        mesh.x_desc(&chart.x.label)
            .y_desc(&chart.y.label)
            .label_style(font.clone())
            .axis_desc_style(font);
        mesh.bold_line_style(RGBColor(230, 230, 230).stroke_width(1))
            .axis_style(RGBColor(90, 90, 90).stroke_width(1));
        if matches!(chart.x.scale, Scale::Categories(_)) {
            mesh.disable_x_mesh();
        }
        mesh.draw()?;
        let at = |x: f64, y: f64| plot.backend_coord(&(x, y));
        let rows = plot.plotting_area().get_pixel_range().1;
        for marker in &chart.markers {
            let x = at(marker.x, 0.0).0;
            let stroke = if marker.is_trouble { TROUBLE } else { NEW_BIN };
            write!(
                marks,
                r#"<path d="M{x} {}V{}" {stroke}><title>{}</title></path>"#,
                rows.start,
                rows.end,
                escape(&marker.text)
            )?;
        }
        for index in 0..chart.series.len() {
            draw_series(chart, index, &at, &mut marks)?;
        }
    }
    let axes = axes
        .split_once('>')
        .map_or("", |(_, inner)| inner.trim_end().trim_end_matches("</svg>"));
    let title = escape(&chart.title);
    let data = escape(&chart.csv()?);
    let title_size = (2 * (WIDTH - 16) as usize / chart.title.chars().count().max(1)).clamp(8, 15);
    Ok(format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{title}" font-family="sans-serif" font-size="13"><metadata>{data}</metadata><rect width="100%" height="100%" fill="#fff"/><text x="4" y="17" font-size="{title_size}" font-weight="bold">{title}</text>{axes}{marks}{legend}</svg>"##
    ))
}

const TROUBLE: &str = r##"stroke="#000" stroke-width="2" stroke-dasharray="5 3""##;
const NEW_BIN: &str = r##"stroke="#999" stroke-width="1.2" stroke-dasharray="2 3""##;

fn stroke(series: &Series) -> String {
    let dashes = match series.style {
        Style::Dashed => r#" stroke-dasharray="7 4""#,
        Style::Dotted => r#" stroke-dasharray="2 3""#,
        _ => "",
    };
    let width = if matches!(series.style, Style::Bars | Style::Stacked) {
        11
    } else {
        2
    };
    format!(
        r#"stroke="{}" stroke-width="{width}"{dashes}"#,
        hex(series.colour)
    )
}

fn draw_series(
    chart: &Chart,
    index: usize,
    at: &impl Fn(f64, f64) -> (i32, i32),
    out: &mut String,
) -> Result<()> {
    let series = &chart.series[index];
    let colour = hex(chart.series[index].colour);
    let title = |datum: &Datum, y: f64| {
        let margin = datum.margin.map_or(String::new(), |margin| {
            format!(" ± {}", chart.y.show(margin))
        });
        format!(
            "<title>{}</title>",
            escape(&format!(
                "{}: {}{margin} at {}",
                series.name,
                chart.y.show(y),
                chart.x.show(datum.x)
            ))
        )
    };
    let valued = || {
        series
            .data
            .iter()
            .filter_map(|datum| Some((datum, datum.y?)))
    };
    write!(out, r#"<g fill="{colour}">"#)?;
    if matches!(series.style, Style::Bars | Style::Stacked) {
        let side_by_side = |some: &[Series]| {
            some.iter()
                .filter(|series| series.style == Style::Bars)
                .count() as f64
        };
        let width = 0.8 / side_by_side(&chart.series).max(1.0);
        for (datum, y) in valued() {
            let left = datum.x - 0.4 + width * side_by_side(&chart.series[..index]);
            let base = base_of(chart, index, datum.x);
            let (x0, y0) = at(left, base + y);
            let (x1, y1) = at(left + width, base);
            write!(
                out,
                r#"<rect x="{x0}" y="{y0}" width="{}" height="{}">{}</rect>"#,
                (x1 - x0).max(1),
                y1 - y0,
                title(datum, y)
            )?;
        }
        return Ok(write!(out, "</g>")?);
    }
    let runs = || {
        series
            .data
            .split(|datum| datum.y.is_none())
            .filter(|run| !run.is_empty())
    };
    let pixels = |run: &[Datum]| {
        run.iter()
            .map(|datum| at(datum.x, datum.y.unwrap_or(0.0)))
            .map(|(x, y)| format!("{x} {y}"))
            .collect::<Vec<_>>()
            .join("L")
    };
    write!(
        out,
        r#"<path fill="none" stroke-linejoin="round" {} d="{}"/>"#,
        stroke(series),
        runs()
            .map(|run| format!("M{}", pixels(run)))
            .collect::<String>()
    )?;
    // A value with no neighbour has no line, so it needs a dot to be seen.
    let visible = series.style == Style::Dots || runs().any(|run| run.len() == 1);
    write!(out, r#"<g fill-opacity="{}">"#, u8::from(visible))?;
    for (datum, y) in valued() {
        let (x, middle) = at(datum.x, y);
        if let Some((top, bottom)) = datum
            .margin
            .map(|margin| (at(datum.x, y + margin).1, at(datum.x, y - margin).1))
        {
            write!(
                out,
                r#"<path d="M{x} {top}V{bottom}m-4 0h8M{} {top}h8" stroke="{colour}" stroke-width="1.5"/>"#,
                x - 4
            )?;
        }
        let radius = if visible && series.data.len() > 30 {
            2
        } else {
            4
        };
        write!(
            out,
            r#"<circle cx="{x}" cy="{middle}" r="{radius}">{}</circle>"#,
            title(datum, y)
        )?;
    }
    Ok(write!(out, "</g></g>")?)
}

/// The legend, flowed into rows under the plot, and the number of rows.
fn legend(chart: &Chart) -> (String, i32) {
    let kinds = [
        (false, "new time bin", NEW_BIN),
        (true, "fault or ill health", TROUBLE),
    ];
    let markers = kinds
        .into_iter()
        .filter(|kind| {
            chart
                .markers
                .iter()
                .any(|marker| marker.is_trouble == kind.0)
        })
        .map(|kind| (kind.1, kind.2.to_owned()));
    let mut text = String::new();
    let mut x = 8;
    let mut row = 0;
    for (name, stroke) in chart
        .series
        .iter()
        .map(|series| (series.name.as_str(), stroke(series)))
        .chain(markers)
    {
        let width = 38 + CHARACTER_WIDTH * name.chars().count() as i32;
        if x > 8 && x + width > WIDTH {
            x = 8;
            row += 1;
        }
        let y = PLOT_HEIGHT + 12 + LEGEND_ROW * row;
        text += &format!(
            r#"<path d="M{x} {y}h20" {stroke}/><text x="{}" y="{}">{}</text>"#,
            x + 25,
            y + 4,
            escape(name)
        );
        x += width;
    }
    (text, row + 1)
}
