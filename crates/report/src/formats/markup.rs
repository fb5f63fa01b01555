//! The pieces of the page that findings and profiles share.

use maud::{Markup, html};

use crate::escape::printable;
use crate::model::Source;

/// Shows what stands between backticks as code.
pub fn prose(text: &str) -> Markup {
    html! {
        @for (index, piece) in text.split('`').enumerate() {
            @if index % 2 == 1 { code { (piece) } } @else { (piece) }
        }
    }
}

pub fn excerpt(source: &Source, line: Option<u32>) -> Markup {
    html! {
        table.source {
            @for (text, number) in source.lines.iter().zip(u64::from(source.first_line)..) {
                tr.here[line.map(u64::from) == Some(number)] { th { (number) } td { (printable(text)) } }
            }
        }
    }
}
