//! Links a program that uses GCC's transactional memory, with Raddle's library in place of libitm.
//!
//! The executable gets that library and no runtime. A shared library is linked as GCC would, so it
//! works in any program; in one of ours the executable's symbols come before libitm's.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use object::{Object, ObjectSymbol};

use super::runtime::{Aligned, Runtime};
use super::{Link, Word, kinds};
use crate::output;

static OBJECT: &Aligned<[u8]> = &Aligned(*include_bytes!(env!("RADDLE_RUNTIME_ITM_OBJECT")));

const LIBITM: &str = "-litm";

/// What the library may call in C++'s. Its references are weak, so they take nothing from an archive.
fn cxx_imports() -> Result<impl Iterator<Item = &'static str>> {
    let file: object::File = object::File::parse(&OBJECT.0)?;
    let imports = file.symbols().filter(|it| it.is_undefined() && it.is_weak());
    let names: Vec<&str> = imports.filter_map(|it| it.name().ok()).collect();
    // Only LLVM's library has the last, which is how the two are told apart.
    let is_cxx = |name: &&str| name.starts_with("_Z") || name.starts_with("__cxa_");
    Ok(names
        .into_iter()
        .filter(is_cxx)
        .filter(|&name| name != "__cxa_increment_exception_refcount"))
}

impl Link<'_> {
    /// Whether the link is for [`Link::run_transactional`]. Many makefiles give it `-litm` in place of
    /// `-fgnu-tm`; beside instrumented code that is a prebuilt library like any other.
    pub fn is_transactional(&self, has_gnu_tm: bool) -> Result<bool> {
        if !has_gnu_tm && self.line.words.iter().all(|word| word.text != LIBITM) {
            return Ok(false);
        }
        match kinds::first_instrumented(&self.line) {
            Some(name) if has_gnu_tm => {
                self.line.clone().take_output().inspect(|target| output::discard(target));
                bail!(
                    "{name} was built to be checked for races, which a program with -fgnu-tm is not; \
                     build it again with that flag"
                )
            }
            found => Ok(found.is_none()),
        }
    }

    /// Links, and returns the linker's status.
    pub fn run_transactional(mut self) -> Result<u8> {
        let target: PathBuf = self.line.take_output().context("the link names no output")?;
        if !self.line.is_relocatable() && !self.line.is_shared() {
            let object: PathBuf = self.scratch.join("itm.o");
            fs::write(&object, &OBJECT.0)?;
            // Not first: a static program's unwinder knows only what follows the start files.
            let words: &mut Vec<Word> = &mut self.line.words;
            let place: usize = words.iter().position(|it| it.text == LIBITM).unwrap_or(words.len());
            // Before glibc 2.34 threads had a library of their own.
            words.splice(place..place, [Word::linker(object), Word::linker("-lpthread")]);
            words.retain(|word| word.text != LIBITM);
            if words.iter().any(|word| word.text == "-lstdc++") {
                words
                    .extend(cxx_imports()?.map(|name| Word::linker(format!("--undefined={name}"))));
            }
            self.export(&Runtime::of(OBJECT)?)?;
        }
        self.link_to(&target)
    }
}
