//! Markdown tables, padded so that they also read well in a terminal.

pub const ABSENT: &str = "-";

/// Prints a section whose first row is the header. A table with no other row is left out.
pub fn print(title: &str, rows: &[Vec<String>]) {
    let [header, body @ ..] = rows else { return };
    if body.is_empty() {
        return;
    }
    let widths: Vec<usize> = (0..header.len())
        .map(|column: usize| rows.iter().map(|row| row[column].len()).fold(3, usize::max))
        .collect();
    let rule: Vec<String> = widths.iter().map(|&width: &usize| "-".repeat(width)).collect();
    println!("\n## {title}\n");
    for row in [header, &rule].into_iter().chain(body) {
        let cells: Vec<String> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        println!("| {} |", cells.join(" | "));
    }
}

pub fn cell(value: Option<f64>, unit: &str) -> String {
    value.map_or(ABSENT.to_owned(), |value: f64| format!("{value:.2}{unit}"))
}

pub fn row(label: &str, cells: impl IntoIterator<Item = String>) -> Vec<String> {
    std::iter::once(label.to_owned()).chain(cells).collect()
}
