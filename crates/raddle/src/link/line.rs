//! A link's command line, whether it goes straight to a linker or through a C compiler.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::argument::after;

/// Who reads the line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Linker,
    Compiler,
}

/// One argument, freed from `-Wl,` and `-Xlinker`.
#[derive(Clone)]
pub struct Word {
    pub text: OsString,
    reader: Dialect,
}

impl Word {
    /// An argument for the linker itself.
    pub fn linker(text: impl Into<OsString>) -> Self {
        Self { text: text.into(), reader: Dialect::Linker }
    }
}

#[derive(Clone)]
pub struct Line {
    pub words: Vec<Word>,
    dialect: Dialect,
}

impl Line {
    pub fn parse(arguments: Vec<OsString>, dialect: Dialect) -> Self {
        let mut words: Vec<Word> = Vec::new();
        let mut rest: std::vec::IntoIter<OsString> = arguments.into_iter();
        while let Some(text) = rest.next() {
            if dialect == Dialect::Linker {
                words.push(Word::linker(text));
            } else if text == "-Xlinker" {
                words.extend(rest.next().map(Word::linker));
            } else if let Some(list) = after(&text, "-Wl,") {
                let parts: Vec<&[u8]> = list.as_bytes().split(|&byte| byte == b',').collect();
                words.extend(parts.into_iter().map(OsStr::from_bytes).map(Word::linker));
            } else {
                words.push(Word { text, reader: Dialect::Compiler });
            }
        }
        Self { words, dialect }
    }

    pub(super) fn arguments(&self) -> Vec<OsString> {
        let mut arguments: Vec<OsString> = Vec::new();
        for word in &self.words {
            if word.reader != self.dialect {
                arguments.push("-Xlinker".into());
            }
            arguments.push(word.text.clone());
        }
        arguments
    }

    fn has(&self, flags: &[&str]) -> bool {
        self.words.iter().any(|word| flags.iter().any(|flag| word.text == *flag))
    }

    pub(super) fn is_relocatable(&self) -> bool {
        self.has(&["-r", "--relocatable"])
    }

    pub(super) fn is_shared(&self) -> bool {
        self.has(&["-shared", "--shared", "-Bshareable"])
    }

    pub fn refuse_static_executable(&self) -> Result<()> {
        ensure!(
            self.is_relocatable() || self.is_shared() || !self.is_static(),
            "cannot link statically: Raddle's runtime reaches the C library through the dynamic \
             loader; drop -static, -static-pie or +crt-static"
        );
        Ok(())
    }

    fn is_static(&self) -> bool {
        match self.dialect {
            // To a linker, `-static` is only about the libraries that follow it.
            Dialect::Linker => !self.has(&["-dynamic-linker"]),
            Dialect::Compiler => self.words.iter().any(|word| {
                word.reader == Dialect::Compiler
                    && (word.text == "-static" || word.text == "-static-pie")
            }),
        }
    }

    /// Whether the linker will write the output's path into a file that a build system reads.
    pub(super) fn records_output_path(&self) -> bool {
        self.words.iter().any(|word| after(&word.text, "--dependency-file").is_some())
    }

    /// Removes every `-o FILE`, and returns the one that counts.
    pub(super) fn take_output(&mut self) -> Option<PathBuf> {
        let mut output: Option<PathBuf> = None;
        while let Some(index) = self.words.windows(2).position(|pair| pair[0].text == "-o") {
            output = self.words.drain(index..index + 2).next_back().map(|word| word.text.into());
        }
        output
    }

    /// Removes the flags that forbid undefined symbols, and says whether there were any.
    pub(super) fn take_no_undefined(&mut self) -> bool {
        const FLAGS: [&str; 5] = [
            "--no-undefined",
            "-no-undefined",
            "-zdefs",
            "--unresolved-symbols=report-all",
            "--unresolved-symbols=ignore-in-shared-libs",
        ];
        let before: usize = self.words.len();
        self.words.retain(|word| FLAGS.iter().all(|flag| word.text != *flag));
        while let Some(index) =
            self.words.windows(2).position(|pair| pair[0].text == "-z" && pair[1].text == "defs")
        {
            self.words.drain(index..index + 2);
        }
        self.words.len() < before
    }
}
