//! A sharing profile's part of each format.

pub mod html;
pub mod json;
pub mod sarif;
pub mod text;
