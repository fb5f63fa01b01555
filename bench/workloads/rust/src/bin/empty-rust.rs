//! Measures start-up and exit alone.

fn main() {}
