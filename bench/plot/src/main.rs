//! Reads Markdown, and writes an SVG with a bar for each figure in its tables' `Geomean` rows.

use std::io;

use anyhow::{Result, ensure};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const WIDTH: u32 = 760;
const ROW_HEIGHT: u32 = 24;
const BAR: RGBColor = RGBColor(0x2f, 0x6f, 0xb0);
const FONT: (&str, u32) = ("sans-serif", 16);

fn cells(line: &str) -> Vec<&str> {
    line.trim().trim_matches('|').split('|').map(str::trim).collect()
}

/// Each figure, with its column's heading.
fn geomeans(markdown: &str) -> Vec<(String, f64)> {
    let mut found: Vec<(String, f64)> = Vec::new();
    let mut headings: Vec<&str> = Vec::new();
    for line in markdown.lines() {
        if !line.starts_with('|') {
            headings.clear();
        } else if headings.is_empty() {
            headings = cells(line);
        } else if cells(line)[0] == "Geomean" {
            let figures = headings.iter().zip(cells(line));
            found.extend(
                figures.filter_map(|(name, it)| Some((name.replace('`', ""), it.parse().ok()?))),
            );
        }
    }
    found
}

fn draw(bars: &[(String, f64)]) -> Result<String> {
    let mut svg: String = String::new();
    let rows: f64 = bars.len() as f64;
    let longest: f64 = bars.iter().map(|bar| bar.1).fold(1.0, f64::max);
    let size: (u32, u32) = (WIDTH, ROW_HEIGHT * (bars.len() as u32 + 3));
    let page: DrawingArea<SVGBackend, _> =
        SVGBackend::with_string(&mut svg, size).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart: ChartContext<_, _> = ChartBuilder::on(&page)
        .margin(10)
        .margin_left(210)
        .x_label_area_size(44)
        .build_cartesian_2d(0.0..longest * 1.1, rows..0.0)?;
    let axis: &str = "Time as a multiple of the plain build's, geomean";
    let mut mesh = chart.configure_mesh();
    mesh.disable_y_mesh().max_light_lines(0).label_style(FONT).x_desc(axis).draw()?;
    let label = |text: String, side: HPos, at: (f64, f64), gap: i32| {
        let style: TextStyle = TextStyle::from(FONT).pos(Pos::new(side, VPos::Center));
        let (x, y): (i32, i32) = chart.backend_coord(&at);
        page.draw(&Text::new(text, (x + gap, y), style))
    };
    for (row, (name, figure)) in bars.iter().enumerate().map(|(row, bar)| (row as f64, bar)) {
        let bar: Rectangle<_> =
            Rectangle::new([(0.0, row + 0.15), (*figure, row + 0.85)], BAR.filled());
        chart.plotting_area().draw(&bar)?;
        label(name.clone(), HPos::Right, (0.0, row + 0.5), -8)?;
        label(format!("{figure:.2}"), HPos::Left, (*figure, row + 0.5), 6)?;
    }
    page.present()?;
    drop(chart);
    drop(page);
    Ok(svg)
}

fn main() -> Result<()> {
    let bars: Vec<(String, f64)> = geomeans(&io::read_to_string(io::stdin())?);
    ensure!(!bars.is_empty(), "standard input has no table with a row `Geomean`");
    print!("{}", draw(&bars)?);
    Ok(())
}
