//! Draws a chart as SVG that stands by itself: with its legend, its values on hover, and its data.
//!
//! plotters lays out the axes. The marks are written here, since they need titles to hover over.

use super::chart::{BLACK, Chart, Colour, Datum, MarkerKind, Scale, Series, Style};
use super::fitted_axis::FittedAxis;
use anyhow::Result;
use plotters::prelude::{ChartBuilder, Color, IntoDrawingArea, IntoFont, RGBColor, SVGBackend};
use std::fmt::Write;

/// Narrow enough that the text is still legible when a phone scales it down.
const WIDTH: i32 = 480;
/// Room for half of a label such as 99.999 at the axis's end.
const RIGHT_MARGIN: i32 = 30;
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
    // A wide interval is cut off rather than allowed to flatten everything else.
    let mut extremes = Vec::new();
    for (index, datum) in data() {
        let Some(y) = datum.y else { continue };
        let margin = datum.margin.unwrap_or(0.0).min(0.3 * y.abs());
        extremes.push(base_of(chart, index, datum.x) + y + margin.copysign(y));
    }
    let x = FittedAxis::fit(&chart.x, data().map(|(_, datum)| datum.x), 0.0);
    let y = FittedAxis::fit(&chart.y, extremes.into_iter(), 0.04);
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
            .margin_right(RIGHT_MARGIN)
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
            let stroke = marker_stroke(marker.kind);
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
    let parts = [
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" "#),
        format!(r#"role="img" aria-label="{title}" font-family="sans-serif" font-size="13">"#),
        format!(r##"<metadata>{data}</metadata><rect width="100%" height="100%" fill="#fff"/>"##),
        format!(r#"<text x="4" y="17" font-size="{title_size}" font-weight="bold">{title}</text>"#),
        format!("{axes}{marks}{legend}</svg>"),
    ];
    Ok(parts.concat())
}

fn marker_stroke(kind: MarkerKind) -> String {
    let (colour, width, dashes) = match kind {
        MarkerKind::NewBin => ((153, 153, 153), 1.2, "2 3"),
        MarkerKind::Trouble | MarkerKind::Step => (BLACK, 2.0, "5 3"),
        MarkerKind::Capacity(colour) | MarkerKind::Knee(colour) => (colour, 2.0, "2 3"),
    };
    format!(
        r#"stroke="{}" stroke-width="{width}" stroke-dasharray="{dashes}""#,
        hex(colour)
    )
}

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

/// Turns a chart's values into pixels.
type Locate<'a> = &'a dyn Fn(f64, f64) -> (i32, i32);

fn draw_series(chart: &Chart, index: usize, at: Locate<'_>, out: &mut String) -> Result<()> {
    let series = &chart.series[index];
    write!(out, r#"<g fill="{}">"#, hex(series.colour))?;
    match series.style {
        Style::Bars | Style::Stacked => draw_bars(chart, index, at, out)?,
        _ => draw_line(chart, series, at, out)?,
    }
    Ok(write!(out, "</g>")?)
}

fn hover_text(chart: &Chart, series: &Series, datum: &Datum, y: f64) -> String {
    let mut value = chart.y.show(y);
    if let Some(margin) = datum.margin {
        value += &format!(" ± {}", chart.y.show(margin));
    }
    let text = format!("{}: {value} at {}", series.name, chart.x.show(datum.x));
    format!("<title>{}</title>", escape(&text))
}

fn draw_bars(chart: &Chart, index: usize, at: Locate<'_>, out: &mut String) -> Result<()> {
    let series = &chart.series[index];
    let side_by_side = |some: &[Series]| {
        some.iter()
            .filter(|other| other.style == Style::Bars)
            .count() as f64
    };
    let width = 0.8 / side_by_side(&chart.series).max(1.0);
    for datum in &series.data {
        let Some(y) = datum.y else { continue };
        let left = datum.x - 0.4 + width * side_by_side(&chart.series[..index]);
        let base = base_of(chart, index, datum.x);
        let (x0, y0) = at(left, base + y.max(0.0));
        let (x1, y1) = at(left + width, base + y.min(0.0));
        write!(
            out,
            r#"<rect x="{x0}" y="{y0}" width="{}" height="{}">{}</rect>"#,
            (x1 - x0).max(1),
            y1 - y0,
            hover_text(chart, series, datum, y)
        )?;
        let middle = Datum {
            x: left + width / 2.0,
            ..*datum
        };
        draw_interval(&middle, BLACK, at, out)?;
    }
    Ok(())
}

fn draw_line(chart: &Chart, series: &Series, at: Locate<'_>, out: &mut String) -> Result<()> {
    let mut path = String::new();
    // A value with no neighbour has no line, so it needs a dot to be seen.
    let mut shows_dots = series.style == Style::Dots;
    for run in series.data.split(|datum| datum.y.is_none()) {
        shows_dots |= run.len() == 1;
        for (index, datum) in run.iter().enumerate() {
            let (x, y) = at(datum.x, datum.y.unwrap_or(0.0));
            write!(path, "{}{x} {y}", if index == 0 { 'M' } else { 'L' })?;
        }
    }
    let stroke = stroke(series);
    write!(
        out,
        r#"<path fill="none" stroke-linejoin="round" {stroke} d="{path}"/>"#
    )?;
    write!(out, r#"<g fill-opacity="{}">"#, u8::from(shows_dots))?;
    let radius = if shows_dots && series.data.len() > 30 {
        2
    } else {
        4
    };
    for datum in &series.data {
        let Some(y) = datum.y else { continue };
        draw_interval(datum, series.colour, at, out)?;
        let (x, middle) = at(datum.x, y);
        let title = hover_text(chart, series, datum, y);
        write!(
            out,
            r#"<circle cx="{x}" cy="{middle}" r="{radius}">{title}</circle>"#
        )?;
    }
    Ok(write!(out, "</g>")?)
}

fn draw_interval(datum: &Datum, colour: Colour, at: Locate<'_>, out: &mut String) -> Result<()> {
    let (Some(y), Some(margin)) = (datum.y, datum.margin) else {
        return Ok(());
    };
    let (x, top) = at(datum.x, y + margin);
    let (_, bottom) = at(datum.x, y - margin);
    let path = format!("M{x} {top}V{bottom}m-4 0h8M{} {top}h8", x - 4);
    let colour = hex(colour);
    Ok(write!(
        out,
        r#"<path d="{path}" stroke="{colour}" stroke-width="1.5"/>"#
    )?)
}

/// The legend, flowed into rows under the plot, and the number of rows.
fn legend(chart: &Chart) -> (String, i32) {
    let mut markers = Vec::new();
    for marker in &chart.markers {
        let entry = match marker.kind {
            MarkerKind::NewBin => ("new time bin", marker_stroke(marker.kind)),
            MarkerKind::Trouble => ("fault or ill health", marker_stroke(marker.kind)),
            MarkerKind::Step => ("step", marker_stroke(marker.kind)),
            MarkerKind::Knee(_) => ("knee", marker_stroke(MarkerKind::Knee(BLACK))),
            MarkerKind::Capacity(_) => ("capacity", marker_stroke(MarkerKind::Capacity(BLACK))),
        };
        if !markers.contains(&entry) {
            markers.push(entry);
        }
    }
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
