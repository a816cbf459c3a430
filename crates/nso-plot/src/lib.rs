#![doc = include_str!("../README.md")]

mod axis;

use std::error::Error as StdError;

use plotters::coord::Shift;
use plotters::prelude::*;

use axis::{Axis, Scale};

const PLOT_SIZE: (u32, u32) = (720, 460);
const FONT: &str = "sans-serif";
const LEGEND_ROW: i32 = 20;

/// Okabe and Ito's palette, which colour-blind readers can tell apart, without its yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Point = (f64, f64);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn StdError + Send + Sync>>;

/// The chart could not be drawn.
#[derive(Debug, thiserror::Error)]
#[error("cannot draw the chart: {0}")]
pub struct Error(Box<dyn StdError + Send + Sync>);

/// A line chart with a legend at its side.
#[derive(Clone, Debug)]
#[must_use]
pub struct Chart {
    title: String,
    x_label: String,
    y_label: String,
    x_scale: Scale,
    y_scale: Scale,
    steps: bool,
    series: Vec<(String, Vec<Point>)>,
}

impl Chart {
    /// An empty chart with linear axes.
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: printable(title),
            x_label: printable(x_label),
            y_label: printable(y_label),
            x_scale: Scale::Linear,
            y_scale: Scale::Linear,
            steps: false,
            series: Vec::new(),
        }
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.x_scale = Scale::Log;
        self
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.y_scale = Scale::Log;
        self
    }

    /// Holds each value until the next point, as a best-so-far curve or a profile does.
    pub fn steps(mut self) -> Self {
        self.steps = true;
        self
    }

    /// Adds a line. Points that the axes cannot show, such as NaN or 0 on a logarithmic axis,
    /// are left out.
    pub fn series(mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().collect();
        self.series.push((printable(name), points));
        self
    }

    /// The chart as an SVG document.
    ///
    /// # Errors
    /// If the drawing library fails.
    pub fn to_svg(&self) -> Result<String, Error> {
        let names = self.series.iter().map(|(name, _)| name.chars().count());
        let legend_width = 50 + 8 * names.max().unwrap_or(0).min(60) as u32;
        let size = (PLOT_SIZE.0 + legend_width, PLOT_SIZE.1);
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, size).into_drawing_area())
            .map_err(Error)?;
        Ok(svg)
    }

    fn draw(&self, page: Area) -> Drawn {
        page.fill(&WHITE)?;
        let (plot, legend) = page.split_horizontally(PLOT_SIZE.0);
        let lines: Vec<_> = self.series.iter().map(|(_, p)| self.line(p)).collect();
        let points = lines.iter().flatten();
        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, (FONT, 21))
            .margin(16)
            .x_label_area_size(46)
            .y_label_area_size(76)
            .build_cartesian_2d(
                Axis::around(self.x_scale, points.clone().map(|p| p.0)),
                Axis::around(self.y_scale, points.map(|p| p.1)),
            )?;
        chart
            .configure_mesh()
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .x_labels(12)
            .y_labels(12)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 16))
            .draw()?;

        // Backwards, so that the first series lies on top.
        for (index, (line, (name, _))) in lines.iter().zip(&self.series).enumerate().rev() {
            let mut pixels: Vec<_> = line.iter().map(|p| chart.backend_coord(p)).collect();
            pixels.dedup();
            stroke(&page, pixels, index)?;
            let row = 56 + LEGEND_ROW * index as i32;
            stroke(&legend, vec![(0, row), (28, row)], index)?;
            legend.draw(&Text::new(name.as_str(), (34, row - 5), (FONT, 16)))?;
        }
        Ok(page.present()?)
    }

    /// The corners of one line, in axis coordinates.
    fn line(&self, points: &[Point]) -> Vec<Point> {
        let placed = |&(x, y): &Point| self.x_scale.place(x).zip(self.y_scale.place(y));
        let mut corners: Vec<Point> = Vec::new();
        for (x, y) in points.iter().filter_map(placed) {
            if let (true, Some(&(_, held))) = (self.steps, corners.last()) {
                corners.push((x, held));
            }
            corners.push((x, y));
        }
        corners
    }
}

/// Draws the `index`-th line: solid until the colours run out, then with ever shorter dashes.
fn stroke(area: &Area, pixels: Vec<(i32, i32)>, index: usize) -> Drawn {
    let style = COLOURS[index % COLOURS.len()].stroke_width(2);
    match (pixels.as_slice(), index / COLOURS.len()) {
        (&[only], _) => area.draw(&Circle::new(only, 3, style.filled()))?,
        (_, 0) => area.draw(&PathElement::new(pixels, style))?,
        (_, round) => {
            let dash = (8 / round as u32 / round as u32).max(1);
            area.draw(&plotters::element::DashedPathElement::new(
                pixels, dash, 4, style,
            ))?;
        }
    }
    Ok(())
}

/// XML has no escape for control characters; plotters escapes the rest.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let chart = Chart::new("<b>&\0", "x", "y").series("</text><script>", [(0.0, 1.0)]);
        let svg = chart.to_svg().unwrap();
        assert!(svg.contains("&lt;b&gt;&amp;"));
        assert!(!svg.contains("<script>") && !svg.contains('\0'));
    }

    #[test]
    fn steps_hold_the_value_and_skip_what_a_log_axis_cannot_show() {
        let chart = Chart::new("", "", "").log_y().steps();
        let line = chart.line(&[(1.0, 100.0), (2.0, 0.0), (3.0, 10.0)]);
        assert_eq!(line, [(1.0, 2.0), (3.0, 2.0), (3.0, 1.0)]);
    }

    #[test]
    fn degenerate_data_still_gives_a_chart() {
        let values = [0.0, 5e-324, 1.0, 1.0 + 1e-15, -1e300, f64::MAX, f64::NAN];
        for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
            let chart = Chart::new("", "", "").series("", [(a, a), (b, b)]);
            for chart in [chart.clone(), chart.log_x().log_y()] {
                assert!(chart.to_svg().unwrap().trim_end().ends_with("</svg>"));
            }
        }
    }
}
