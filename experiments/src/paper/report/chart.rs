//! A chart of medians with their quartiles, drawn as SVG.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::{Axis, Scale};
use crate::paper::statistics::Spread;

const SIZE: (u32, u32) = (376, 280);
/// Okabe and Ito's colours, which stay distinct with colour blindness.
const COLOURS: [[u8; 3]; 8] = [
    [70, 70, 70],
    [230, 159, 0],
    [0, 158, 115],
    [0, 114, 178],
    [213, 94, 0],
    [204, 121, 167],
    [86, 180, 233],
    [200, 190, 40],
];

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    /// A line with a dot at each point.
    Dots,
    /// Dashes with open marks, from a first point that was measured.
    Extrapolated,
    /// Dashes alone, for a level to compare with.
    Level,
    Rings,
    Crosses,
}

/// Series of one name share a colour. A line breaks at a point that its axes cannot show.
pub struct Series {
    pub name: String,
    style: Style,
    points: Vec<(f64, Spread)>,
    /// Its place in the palette, unless that is left to the figure.
    colour: Option<usize>,
}

impl Series {
    pub fn new(name: &str, style: Style, points: impl IntoIterator<Item = (f64, Spread)>) -> Self {
        Self { name: name.into(), style, points: points.into_iter().collect(), colour: None }
    }

    /// With a colour that it keeps in every figure.
    pub fn coloured(self, colour: usize) -> Self {
        Self { colour: Some(colour), ..self }
    }

    /// Its own colour, or else that of its position in `names`.
    pub(super) fn colour(&self, names: &[&str]) -> [u8; 3] {
        let position = || names.iter().position(|own| *own == self.name);
        COLOURS[self.colour.or_else(position).unwrap_or(0) % COLOURS.len()]
    }

    pub fn exact(name: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(name, style, points.into_iter().map(|(x, y)| (x, Spread::exact(y))))
    }

    /// A line with a point for each step from zero.
    pub fn steps(name: &str, values: &[Spread]) -> Self {
        Self::new(name, Style::Line, (0..).map(f64::from).zip(values.iter().copied()))
    }
}

pub struct Chart {
    title: String,
    axes: [(&'static str, Scale); 2],
    pub series: Vec<Series>,
}

impl Chart {
    pub fn new(
        title: &str,
        x: (&'static str, Scale),
        y: (&'static str, Scale),
        series: Vec<Series>,
    ) -> Self {
        Self { title: title.into(), axes: [x, y], series }
    }

    /// `names` are those of all series in the figure.
    pub(super) fn draw(&self, names: &[&str]) -> Result<String> {
        let mut svg = String::new();
        self.draw_on(SVGBackend::with_string(&mut svg, SIZE), names)?;
        Ok(svg)
    }

    fn draw_on(&self, backend: SVGBackend, names: &[&str]) -> Result<()> {
        let [(x_label, x_scale), (y_label, y_scale)] = self.axes;
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = Axis::around(x_scale, points().map(|point| point.0));
        let y = Axis::around(y_scale, points().flat_map(|(_, y)| [y.low, y.median, y.high]));
        let area = backend.into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 17))
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(58)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_label).y_desc(y_label).x_labels(6).y_labels(7);
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.08));
        mesh.label_style(("sans-serif", 14)).draw()?;

        let plot = chart.plotting_area();
        let shown =
            |&(x, y): &(f64, f64)| x_scale.place(x).is_finite() && y_scale.place(y).is_finite();
        for series @ Series { style, points, .. } in &self.series {
            let [red, green, blue] = series.colour(names);
            let colour = RGBColor(red, green, blue);
            for piece in points.split(|(x, y)| !shown(&(*x, y.median))) {
                let lower = piece.iter().map(|(x, y)| (*x, y.low));
                let upper = piece.iter().rev().map(|(x, y)| (*x, y.high));
                if piece.iter().any(|(_, y)| y.low < y.high) {
                    let outline: Vec<_> = lower.chain(upper).filter(shown).collect();
                    plot.draw(&Polygon::new(outline, colour.mix(0.16)))?;
                }
                let line: Vec<_> = piece.iter().map(|(x, y)| (*x, y.median)).collect();
                let pen = colour.stroke_width(2);
                match style {
                    Style::Line | Style::Dots => plot.draw(&PathElement::new(line.clone(), pen))?,
                    Style::Extrapolated | Style::Level => {
                        plot.draw(&plotters::element::DashedPathElement::new(
                            line.clone(),
                            5,
                            4,
                            pen,
                        ))?;
                    }
                    Style::Rings | Style::Crosses => {}
                }
                for (index, &point) in line.iter().enumerate() {
                    match (style, index, line.len()) {
                        (Style::Dots, ..) | (Style::Line, _, 1) => {
                            plot.draw(&Circle::new(point, 3, colour.filled()))?;
                        }
                        (Style::Extrapolated, 1.., _) | (Style::Rings, ..) => {
                            plot.draw(&Circle::new(point, 4, colour))?
                        }
                        (Style::Crosses, ..) => plot.draw(&Cross::new(point, 2, colour))?,
                        _ => {}
                    }
                }
            }
        }
        Ok(area.present()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_give_a_picture_with_finite_coordinates() {
        let cases: [&[f64]; 5] =
            [&[], &[0.0], &[2.0, 2.0], &[f64::NAN, -1.0, f64::INFINITY], &[1e-300, 1e300]];
        for (values, scale) in cases.iter().flat_map(|&c| [(c, Scale::Log), (c, Scale::Linear)]) {
            let series = Series::exact("a", Style::Dots, values.iter().map(|&v| (v, v)));
            let chart = Chart::new("", ("x", scale), ("y", scale), vec![series]);
            let svg = chart.draw(&["a"]).unwrap();
            let broken = ["NaN", "inf", "214748"].iter().any(|word| svg.contains(word));
            assert!(svg.contains("</svg>") && !broken, "{values:?}");
        }
    }
}
