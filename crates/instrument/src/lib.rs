//! LLVM bitcode in, instrumented object out.
//!
//! The work is done by the LLVM of the user's own compiler, loaded at run time, so this crate builds
//! without LLVM and never meets bitcode of the wrong version. `docs/instrumenter.md` describes the
//! code that it emits.

#![deny(unsafe_code)]
// Handles hash by address, which the context that they refer to cannot change.
#![allow(clippy::mutable_key_type)]

mod analysis;
mod blocks;
mod emit;
mod error;
#[allow(unsafe_code)]
mod llvm;
mod pipeline;
mod plan;
mod sections;
mod serial;
mod settings;

use std::fmt;
use std::path::Path;

pub use error::Error;
pub use settings::{OptLevel, Output, Settings, Source};

/// A loaded LLVM library, version 16 or later. Several threads may compile with it at once.
pub struct Llvm {
    api: llvm::Api,
}

impl Llvm {
    /// Loads the shared `libLLVM` at `path`. It stays loaded until the process ends.
    pub fn load(path: &Path) -> Result<Llvm, Error> {
        Ok(Llvm { api: llvm::Api::load(path)? })
    }

    /// The library's major, minor and patch numbers.
    pub fn version(&self) -> (u32, u32, u32) {
        self.api.version()
    }

    /// Links bitcode modules into one, then optimises, instruments and emits it.
    ///
    /// LLVM's warnings go to standard error.
    pub fn compile(&self, modules: &[&[u8]], settings: &Settings) -> Result<Vec<u8>, Error> {
        pipeline::compile(&self.api, modules, settings)
    }
}

impl fmt::Debug for Llvm {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Llvm").field("version", &self.version()).finish()
    }
}
