//! What a report is made of, and its two forms: one HTML page, and Markdown for the terminal.

mod axis;
mod chart;

use anyhow::Result;

pub use axis::Scale::{self, Linear, Log};
pub use chart::{Chart, Series, Style};

/// How every page starts.
pub const OPENING: &str = "<!doctype html>\n<html lang='en' class='unfold-report'>";
const STYLE: &str = include_str!("page.css");

/// Every string is plain text, which the page escapes.
pub enum Block {
    Text(String),
    /// A sentence that was computed from the measurements.
    Finding(String),
    Table(Vec<&'static str>, Vec<Vec<String>>),
    /// Names, each with its value in words.
    Facts(Vec<(&'static str, String)>),
    /// A caption, and charts that share a legend.
    Figure(String, Vec<Chart>),
}

pub struct Section {
    pub title: &'static str,
    pub blocks: Vec<Block>,
}

fn escape(text: &str) -> String {
    let text = conic_cli::exit::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn tagged(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escape(text))
}

fn figure(caption: &str, charts: &[Chart]) -> Result<String> {
    let (mut names, mut legend) = (Vec::new(), String::new());
    for series in charts.iter().flat_map(|chart| &chart.series) {
        if !names.contains(&series.name.as_str()) {
            names.push(series.name.as_str());
            let ([red, green, blue], name) = (series.colour(&names), escape(&series.name));
            legend +=
                &format!("<li><i style='background:rgb({red},{green},{blue})'></i>{name}</li>");
        }
    }
    let pictures = charts.iter().map(|chart| chart.draw(&names)).collect::<Result<String>>()?;
    let caption = tagged("figcaption", caption);
    Ok(format!("<figure>{caption}<ul>{legend}</ul><div>{pictures}</div></figure>"))
}

impl Block {
    fn html(&self) -> Result<String> {
        Ok(match self {
            Self::Text(text) => tagged("p", text),
            Self::Finding(text) => format!("<p class='finding'>{}</p>", escape(text)),
            Self::Table(header, rows) => {
                let header: String = header.iter().map(|cell| tagged("th", cell)).collect();
                let mut html = format!("<div class='table'><table><tr>{header}</tr>\n");
                for row in rows {
                    let cells: String = row.iter().map(|cell| tagged("td", cell)).collect();
                    // An empty first cell continues the group above.
                    let class = if row[0].is_empty() { "" } else { " class='first'" };
                    html += &format!("<tr{class}>{cells}</tr>\n");
                }
                html + "</table></div>"
            }
            Self::Facts(facts) => {
                let fact =
                    |(name, value): &(&str, String)| tagged("dt", name) + &tagged("dd", value);
                format!("<dl>{}</dl>", facts.iter().map(fact).collect::<String>())
            }
            Self::Figure(caption, charts) => figure(caption, charts)?,
        })
    }
}

/// A page that needs no other file, and runs no script.
pub fn html(title: &str, preface: &str, sections: &[Section]) -> Result<String> {
    let mut page = format!(
        "{OPENING}\n<meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width'>\n{}\n<style>{STYLE}</style>\n{}\n{}\n",
        tagged("title", title),
        tagged("h1", title),
        tagged("p", preface)
    );
    if sections.len() > 1 {
        let link = |(index, section): (usize, &Section)| {
            format!("<a href='#part{index}'>{}</a>", escape(section.title))
        };
        page +=
            &format!("<nav>{}</nav>\n", sections.iter().enumerate().map(link).collect::<String>());
    }
    for (index, section) in sections.iter().enumerate() {
        page += &format!("<h2 id='part{index}'>{}</h2>\n", escape(section.title));
        for block in &section.blocks {
            page += &(block.html()? + "\n");
        }
    }
    Ok(page + "</html>\n")
}

/// The same without the figures.
pub fn markdown(preface: &str, sections: &[Section]) -> String {
    let mut text = format!("{preface}\n");
    for section in sections {
        text += &format!("\n## {}\n", section.title);
        for block in &section.blocks {
            text += &match block {
                Block::Text(words) | Block::Finding(words) => format!("\n{words}\n"),
                Block::Table(header, rows) => format!("\n{}", crate::table(header, rows)),
                Block::Facts(facts) => {
                    facts.iter().map(|(name, value)| format!("\n{name}: {value}\n")).collect()
                }
                Block::Figure(..) => String::new(),
            };
        }
    }
    text
}

/// Three significant digits, or all the whole ones.
pub fn number(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "-".into(),
        0.0 => "0".into(),
        size if !(1e-3..1e7).contains(&size) => format!("{value:.1e}"),
        size => format!("{value:.0$}", (2.0 - size.log10().floor()).max(0.0) as usize),
    }
}

/// A ratio.
pub fn times(value: f64) -> String {
    if value.is_finite() { number(value) + "×" } else { "-".into() }
}

/// Names in a sentence.
pub fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.into_iter().collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_in_every_place() {
        let words = "</svg><script>&lt;";
        let line = Series::exact(words, Style::Line, [(1.0, 2.0), (2.0, 3.0)]);
        let chart = Chart::new(words, (words, Linear), (words, Log), vec![line]);
        let blocks = vec![
            Block::Text(words.into()),
            Block::Finding(words.into()),
            Block::Table(vec![words], vec![vec![words.into()]]),
            Block::Facts(vec![(words, words.into())]),
            Block::Figure(words.into(), vec![chart]),
        ];
        let page = html(words, words, &[Section { title: words, blocks }]).unwrap();
        assert!(!page.contains("<script"));
        assert_eq!(page.matches("&lt;/svg&gt;&lt;script&gt;&amp;lt;").count(), 15);
    }

    #[test]
    fn numbers_keep_three_digits() {
        let shown = [0.0, 0.012345, 1.0, 63.14, 10925.0, 3e-11, f64::NAN].map(number);
        assert_eq!(shown, ["0", "0.0123", "1.00", "63.1", "10925", "3.0e-11", "-"]);
    }
}
