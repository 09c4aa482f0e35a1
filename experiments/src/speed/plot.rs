//! The time of each solver on each family, as a dot plot.

use anyhow::Result;
use plotters::prelude::*;

const SOLVERS: [(&str, RGBColor); 3] = [
    ("learned", RGBColor(0, 114, 178)),
    ("plain", RGBColor(230, 159, 0)),
    ("clarabel", RGBColor(110, 110, 110)),
];

/// `times` holds a family, a solver and milliseconds, with each family's entries together.
pub fn times(times: &[(&str, &str, f64)]) -> Result<String> {
    let mut families: Vec<&str> = times.iter().rev().map(|time| time.0).collect();
    families.dedup();
    let row = |family| families.iter().position(|own| *own == family).unwrap_or(0) as f64;
    let (least, most) =
        times.iter().fold((1.0f64, 1.0f64), |(a, b), time| (a.min(time.2), b.max(time.2)));
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (640, 80 + 30 * families.len() as u32))
            .into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(130)
            .build_cartesian_2d(
                (0.5 * least..3.0 * most).log_scale(),
                -0.5..families.len() as f64 - 0.5,
            )?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .y_labels(families.len())
            .y_label_formatter(&|y| families.get(y.round() as usize).copied().unwrap_or("").into())
            .x_label_formatter(&|x| format!("{x}"))
            .x_desc("Median time of setup and solve, in milliseconds")
            .label_style(("sans-serif", 16))
            .draw()?;
        for (solver, colour) in
            SOLVERS.into_iter().filter(|own| times.iter().any(|time| time.1 == own.0))
        {
            let dots = times.iter().filter(|time| time.1 == solver);
            chart
                .draw_series(
                    dots.map(|time| Circle::new((time.2, row(time.0)), 5, colour.filled())),
                )?
                .label(solver)
                .legend(move |(x, y)| Circle::new((x + 12, y), 5, colour.filled()));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::MiddleRight)
            .background_style(WHITE)
            .label_font(("sans-serif", 16))
            .draw()?;
        area.present()?;
    }
    Ok(svg)
}
