//! Convergence plots as SVG.

use std::io;
use std::path::Path;

use plotters::prelude::*;
use plotters::series::DashedLineSeries;

use crate::Record;

/// Okabe and Ito's palette, which survives colour blindness, each with a dash and a gap length.
const STYLES: [(RGBColor, u32, u32); 7] = [
    (RGBColor(0, 114, 178), 0, 0),
    (RGBColor(213, 94, 0), 10, 4),
    (RGBColor(0, 158, 115), 3, 3),
    (RGBColor(0, 0, 0), 0, 0),
    (RGBColor(204, 121, 167), 14, 4),
    (RGBColor(230, 159, 0), 0, 0),
    (RGBColor(86, 180, 233), 6, 3),
];
/// The back end rounds to whole units, so a pixel is several of them, or curves would look jagged.
const PIXEL: u32 = 5;
const CHART_SIZE: (u32, u32) = (680 * PIXEL, 460 * PIXEL);
const MOST_POINTS: usize = 600;
const FONT: &str = "sans-serif";

/// Curves on a logarithmic vertical axis, by default residuals against matrix products.
#[derive(Clone, Debug)]
#[must_use]
pub struct ConvergencePlot {
    title: String,
    axes: Option<(String, String)>,
    logarithmic_x: bool,
    counts_iterations: bool,
    curves: Vec<(String, Vec<(f64, f64)>)>,
}

/// XML has no way to write control characters; the back end escapes the rest.
fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c }).collect()
}

fn power_of_ten(exponent: f64) -> String {
    if (exponent - exponent.round()).abs() > 1e-6 {
        return String::new();
    }
    let raise = |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    format!("10{}", (exponent.round() as i32).to_string().chars().map(raise).collect::<String>())
}

impl ConvergencePlot {
    /// An empty plot.
    pub fn new(title: &str) -> Self {
        Self { title: printable(title), axes: None, logarithmic_x: false, counts_iterations: false, curves: Vec::new() }
    }

    /// Names the axes.
    pub fn axes(self, x: &str, y: &str) -> Self {
        Self { axes: Some((printable(x), printable(y))), ..self }
    }

    /// Makes the horizontal axis logarithmic too.
    pub fn logarithmic_x(self, logarithmic_x: bool) -> Self {
        Self { logarithmic_x, ..self }
    }

    /// Adds a run's residuals, against its column products or, if it counted none, its iterations.
    pub fn history(mut self, label: &str, history: &[Record]) -> Self {
        let by_iteration = history.iter().all(|record| record.counts.column_products == 0);
        self.counts_iterations |= by_iteration;
        let x =
            |record: &Record| if by_iteration { record.iteration as f64 } else { record.counts.column_products as f64 };
        self.curve(label, history.iter().map(|record| (x(record), record.residual)))
    }

    /// Adds any curve. Points that a logarithmic axis cannot show are left out.
    pub fn curve(mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.curves.push((printable(label), points.into_iter().collect()));
        self
    }

    /// Writes the SVG file, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let svg = self.to_svg()?;
        manifold_core::files::write_atomically(path.as_ref(), |file| file.write_all(svg.as_bytes()))
    }

    /// The SVG text.
    pub fn to_svg(&self) -> io::Result<String> {
        let mut svg = String::new();
        // The legend has a column of its own, so that it never covers a curve.
        let longest = self.curves.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
        let (width, height) = (CHART_SIZE.0 + (56 + 8 * longest.min(60) as u32) * PIXEL, CHART_SIZE.1);
        self.draw(SVGBackend::with_string(&mut svg, (width, height))).map_err(io::Error::other)?;
        let size = |unit: u32| format!("width=\"{}\" height=\"{}\"", width / unit, height / unit);
        Ok(svg.replacen(&size(1), &size(PIXEL), 1))
    }

    /// A curve in the chart's coordinates, thinned to what a page can show.
    fn visible(&self, points: &[(f64, f64)]) -> Vec<(f64, f64)> {
        let place = |&(x, y): &(f64, f64)| (if self.logarithmic_x { x.log10() } else { x }, y.log10());
        let all: Vec<_> = points.iter().map(place).filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let stride = all.len().div_ceil(MOST_POINTS).max(1);
        all.iter().enumerate().filter(|(k, _)| k % stride == 0 || k + 1 == all.len()).map(|(_, point)| *point).collect()
    }

    fn draw(&self, backend: SVGBackend) -> Result<(), DrawingAreaErrorKind<io::Error>> {
        let curves: Vec<_> = self.curves.iter().map(|(_, points)| self.visible(points)).collect();
        let extent = |pick: fn(&(f64, f64)) -> f64| {
            let values = || curves.iter().flatten().map(pick);
            (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0))
        };
        let decades = |(low, high): (f64, f64)| low.floor()..high.ceil().max(low.floor() + 1.0);
        let (x, y_range) = (extent(|point| point.0), decades(extent(|point| point.1)));
        let x_range = if self.logarithmic_x { decades(x) } else { x.0.min(0.0)..(1.02 * x.1).max(1.0) };

        let page = backend.into_drawing_area();
        page.fill(&WHITE)?;
        let (area, legend) = page.titled(&self.title, (FONT, 21 * PIXEL))?.split_horizontally(CHART_SIZE.0);
        let mut chart = ChartBuilder::on(&area)
            .margin(12 * PIXEL)
            .margin_right(26 * PIXEL)
            .x_label_area_size(48 * PIXEL)
            .y_label_area_size(72 * PIXEL)
            .build_cartesian_2d(x_range.clone(), y_range.clone())?;
        let default_x = if self.counts_iterations { "iterations" } else { "column products" };
        let (x_name, y_name) = self.axes.as_ref().map_or((default_x, "residual"), |(x, y)| (x, y));
        let ticks = |range: &std::ops::Range<f64>| ((range.end - range.start) as usize + 1).min(12);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(PIXEL))
            .axis_style(BLACK.stroke_width(PIXEL))
            .set_all_tick_mark_size(5 * PIXEL)
            .x_labels(if self.logarithmic_x { ticks(&x_range) } else { ticks(&x_range).min(8) })
            .y_labels(ticks(&y_range))
            .x_label_formatter(&|&x| if self.logarithmic_x { power_of_ten(x) } else { format!("{x:.0}") })
            .y_label_formatter(&|&y| power_of_ten(y))
            .x_desc(x_name)
            .y_desc(y_name)
            .label_style((FONT, 17 * PIXEL))
            .axis_desc_style((FONT, 18 * PIXEL))
            .draw()?;

        for (index, (points, (label, _))) in curves.iter().zip(&self.curves).enumerate() {
            let (colour, dash, gap) = STYLES[index % STYLES.len()];
            let (stroke, dash, gap, pixel) = (colour.stroke_width(2 * PIXEL), dash * PIXEL, gap * PIXEL, PIXEL as i32);
            let height = 24 * pixel * (index as i32 + 1);
            let key = vec![(0, height), (34 * pixel, height)];
            if dash == 0 {
                chart.draw_series(LineSeries::new(points.clone(), stroke))?;
                legend.draw(&PathElement::new(key, stroke))?;
            } else {
                chart.draw_series(DashedLineSeries::new(points.clone(), dash, gap, stroke))?;
                legend.draw(&plotters::element::DashedPathElement::new(key, dash, gap, stroke))?;
            }
            if points.len() <= 30 {
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 3 * PIXEL, colour.filled())))?;
            }
            legend.draw(&Text::new(label.as_str(), (42 * pixel, height - 6 * pixel), (FONT, 17 * PIXEL)))?;
        }
        page.present()
    }
}
