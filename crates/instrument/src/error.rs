//! What can go wrong, in words for the person who ran the compiler.

use std::path::PathBuf;

/// A failure to load LLVM or to compile with it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is missing, or is not a usable LLVM library.
    #[error("cannot load LLVM from {}: {reason}", path.display())]
    Load {
        /// The library that was asked for.
        path: PathBuf,
        /// What the dynamic loader said.
        reason: String,
    },
    /// The library is LLVM 15 or earlier.
    #[error("{} is older than LLVM 16; use clang 16 or later", path.display())]
    TooOld {
        /// The library that was asked for.
        path: PathBuf,
    },
    /// The input is absent, or is not bitcode that this LLVM reads.
    #[error("cannot read bitcode: {0}")]
    Bitcode(String),
    /// The bitcode is for a machine that the runtime does not support.
    #[error("cannot instrument code for {0}; Raddle supports x86-64 Linux")]
    Target(String),
    /// LLVM rejected the program, for instance its inline assembly.
    #[error("{0}")]
    Compile(String),
}
