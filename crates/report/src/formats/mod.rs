//! The forms that findings are written in. Each escapes the program's text in its own way.

pub mod html;
pub mod json;
mod markup;
pub mod sarif;
mod sarif_parts;
pub mod sharing;
pub mod text;
mod timeline;
