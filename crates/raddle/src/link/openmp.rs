//! Keeps a program's OpenMP library on its list of needed ones.
//!
//! The runtime stands in for some of its functions. If the program calls no others, `--as-needed`
//! would drop the library that the stand-ins go on to.

use std::ffi::OsStr;
use std::path::Path;

use super::line::{Line, Word};

fn is_library(word: &Word) -> bool {
    let file: &str = Path::new(&word.text).file_name().and_then(OsStr::to_str).unwrap_or_default();
    ["gomp", "omp", "iomp5"]
        .iter()
        .any(|name| word.text == *format!("-l{name}") || file.starts_with(&format!("lib{name}.so")))
}

pub fn keep_library(line: &mut Line) {
    if let Some(index) = line.words.iter().position(is_library) {
        line.words.insert(index + 1, Word::linker("--pop-state"));
        line.words.splice(index..index, ["--push-state", "--no-as-needed"].map(Word::linker));
    }
}
