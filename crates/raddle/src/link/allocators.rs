//! Keeps `new` and `delete` with the C++ library when a program links another allocator.
//!
//! The runtime's `malloc` wins over that allocator's. Its `operator new` would still be chosen, and
//! hand out memory again with nobody told. The C++ library's goes to `malloc`, so it is named first.

use std::ffi::OsStr;
use std::path::Path;

use super::line::{Line, Word};

fn is_allocator(word: &Word) -> bool {
    let file: &str = Path::new(&word.text).file_name().and_then(OsStr::to_str).unwrap_or_default();
    let is_file: bool = file.contains(".so") || file.ends_with(".a");
    let name: Option<&str> =
        file.strip_prefix("-l").or(file.strip_prefix("lib").filter(|_| is_file));
    name.is_some_and(|name| {
        ["jemalloc", "mimalloc", "tcmalloc"].iter().any(|it| name.starts_with(it))
    })
}

pub fn prefer_cxx_library(line: &mut Line) {
    let Some(allocator) = line.words.iter().position(is_allocator) else { return };
    let is_shared_library = |pair: &&[Word]| -> bool {
        (pair[1].text == "-lstdc++" || pair[1].text == "-lc++") && pair[0].text != "-Bstatic"
    };
    if let Some(pair) = line.words[allocator..].windows(2).find(is_shared_library) {
        let library: &OsStr = &pair[1].text;
        let words: [&OsStr; 4] =
            ["--push-state".as_ref(), "-Bdynamic".as_ref(), library, "--pop-state".as_ref()];
        let words: [Word; 4] = words.map(Word::linker);
        line.words.splice(allocator..allocator, words);
    }
}
