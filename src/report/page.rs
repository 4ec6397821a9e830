//! A report as sections of text, tables and charts, and its two renderings.

use super::chart::Chart;
use super::svg;
use anyhow::Result;
use serde::Serialize;
use tera::{Context, Tera};

const MAX_OPEN_ROWS: usize = 16;

#[derive(Default, Serialize)]
pub struct Page {
    pub title: String,
    pub description: String,
    pub labels: Vec<String>,
    /// A reader must know this before the verdict.
    pub preface: Option<String>,
    pub verdict: Option<Verdict>,
    /// They stand right under the verdict's headline.
    pub opening: Vec<Figure>,
    pub sections: Vec<Section>,
}

#[derive(Default, Serialize)]
pub struct Verdict {
    pub headline: String,
    /// A sentence for each point of a sweep. A page shows them only on request.
    pub by_point: Vec<String>,
    pub findings: Vec<String>,
    pub doubts: Vec<String>,
}

#[derive(Default, Serialize)]
pub struct Section {
    title: String,
    paragraphs: Vec<String>,
    code: String,
    tables: Vec<Table>,
    pub charts: Vec<Figure>,
}

#[derive(Default, Serialize)]
pub struct Table {
    pub caption: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// A page shows a folded table only on request, and Markdown leaves it out.
    pub folded: bool,
    /// A page folds it too, but text and Markdown have it.
    pub is_long: bool,
    /// Its cells are sentences, which wrap, rather than figures.
    pub prose: bool,
}

#[derive(Serialize)]
pub struct Figure {
    title: String,
    pub svg: String,
}

impl Verdict {
    pub fn text(&self) -> String {
        let lines = self
            .by_point
            .iter()
            .chain(&self.findings)
            .map(|finding| format!("\n  {finding}"))
            .chain(
                self.doubts
                    .iter()
                    .map(|doubt| format!("\n  Doubt: {doubt}")),
            );
        self.headline.clone() + &lines.collect::<String>()
    }
}

impl Table {
    pub fn new(
        caption: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        let header = header.iter().map(|name| (*name).to_owned()).collect();
        Self {
            caption: caption.to_owned(),
            header,
            rows: rows.into_iter().collect(),
            ..Self::default()
        }
    }

    pub fn folded(self) -> Self {
        Self {
            folded: true,
            ..self
        }
    }

    pub fn without_empty_columns(self) -> Self {
        self.without_empty(|_| true)
    }

    pub fn without_column_if_empty(self, heading: &str) -> Self {
        self.without_empty(|own| own == heading)
    }

    fn without_empty(mut self, may_go: impl Fn(&str) -> bool) -> Self {
        let filled: Vec<bool> = (0..self.header.len())
            .map(|column| {
                !may_go(&self.header[column]) || self.rows.iter().any(|row| !row[column].is_empty())
            })
            .collect();
        for row in self.rows.iter_mut().chain([&mut self.header]) {
            let mut filled = filled.iter();
            row.retain(|_| filled.next() == Some(&true));
        }
        self
    }

    pub fn text(&self) -> String {
        crate::console::table(&self.header, self.rows.iter().cloned())
    }
}

impl Section {
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            ..Self::default()
        }
    }

    pub fn text(mut self, paragraph: impl Into<String>) -> Self {
        self.paragraphs.push(paragraph.into());
        self
    }

    pub fn code(self, code: &str) -> Self {
        Self {
            code: code.to_owned(),
            ..self
        }
    }

    pub fn table(mut self, mut table: Table) -> Self {
        table.is_long = table.rows.len() > MAX_OPEN_ROWS && !table.folded;
        if !table.rows.is_empty() {
            self.tables.push(table);
        }
        self
    }

    /// A chart with no data is left out.
    pub fn charts(mut self, charts: impl IntoIterator<Item = Chart>) -> Result<Self> {
        for chart in charts.into_iter().filter(Chart::has_data) {
            self.charts.push(Figure {
                svg: svg::draw(&chart)?,
                title: chart.title,
            });
        }
        Ok(self)
    }

    pub fn is_empty(&self) -> bool {
        self.paragraphs.is_empty()
            && self.code.is_empty()
            && self.tables.is_empty()
            && self.charts.is_empty()
    }
}

/// Keeps a user's text from becoming markup, or from breaking a table's row.
fn escape_markdown(text: &str) -> String {
    let escaped = |c: char| match c {
        '<' => "&lt;".to_owned(),
        '&' => "&amp;".to_owned(),
        '\\' | '`' | '*' | '[' | ']' | '|' | '#' => format!("\\{c}"),
        '\n' | '\r' => " ".to_owned(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

impl Page {
    pub fn open_with(&mut self, charts: impl IntoIterator<Item = Chart>) -> Result<()> {
        self.opening = Section::default().charts(charts)?.charts;
        Ok(())
    }

    fn render(&self, name: &str, template: &str) -> Result<String> {
        let mut tera = Tera::new();
        tera.register_filter("md", |text: &str, _: tera::Kwargs, _: &tera::State<'_>| {
            escape_markdown(text)
        });
        tera.add_raw_template(name, template)?;
        let mut context = Context::from_serialize(self)?;
        context.insert("style", include_str!("../../reports/report.css"));
        context.insert("script", include_str!("../../reports/report.js"));
        Ok(tera.render(name, &context)?)
    }

    /// One file that needs no network. Everything but the charts, which escape their own text, is
    /// escaped.
    pub fn html(&self) -> Result<String> {
        self.render(
            "report.html",
            include_str!("../../reports/report.html.tera"),
        )
    }

    pub fn markdown(&self) -> Result<String> {
        self.render("report.md", include_str!("../../reports/report.md.tera"))
    }
}
