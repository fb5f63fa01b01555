//! The forms that findings are written in. Each escapes the program's text in its own way.

pub mod html;
pub mod json;
pub mod sarif;
pub mod text;
mod timeline;
