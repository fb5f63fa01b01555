//! Has build scripts compile their C and C++ with Raddle, if there is a compiler for it.

use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::setup::{Setup, TARGET};
use crate::cc::{self, Family, Language};
use crate::console;

/// The names under which Raddle is a build script's compiler. Scripts choose their flags by them.
pub const NAMES: [&str; 4] = ["raddle-clang", "raddle-clang++", "raddle-gcc", "raddle-g++"];

fn name(family: Family, language: Language) -> &'static str {
    let [clang, clang_cxx, gcc, gcc_cxx]: [&str; 4] = NAMES;
    match (family, language) {
        (Family::Clang(_), Language::C) => clang,
        (Family::Clang(_), Language::Cxx) => clang_cxx,
        (Family::Gcc(_), Language::C) => gcc,
        (Family::Gcc(_), Language::Cxx) => gcc_cxx,
    }
}

/// Sets the variables that the `cc` and `cmake` crates read, unless the user has.
pub fn apply(cargo: &mut Command, tools: &Path) {
    for (language, variable) in [(Language::C, "CC"), (Language::Cxx, "CXX")] {
        let specific: String = format!("{variable}_{}", TARGET.replace('-', "_"));
        let spellings: [String; 4] = [
            format!("{variable}_{TARGET}"),
            specific.clone(),
            format!("HOST_{variable}"),
            variable.into(),
        ];
        let chosen: Option<(&String, OsString)> = spellings.iter().find_map(|spelling| {
            Some((spelling, env::var_os(spelling).filter(|v| !v.is_empty())?))
        });
        match chosen {
            Some((_, value)) if value.to_string_lossy().contains("raddle") => {}
            Some((spelling, _)) => console::say(format_args!(
                "note: {spelling} is set, so what build scripts compile with it goes unchecked; \
                 unset it to check that code too"
            )),
            None => {
                if let Some(family) = cc::available(language) {
                    cargo.env(specific, tools.join(name(family, language)));
                }
            }
        }
    }
}

/// Compiles for a build script.
///
/// The variables above also reach code that is built for a build script or a procedural macro,
/// which has no runtime. Cargo withholds Raddle's flags from just that code, which tells it apart.
pub fn main(name: &str, arguments: &[OsString]) -> Result<u8> {
    let language: Language = if name.ends_with("++") { Language::Cxx } else { Language::C };
    let flags: String = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    if let Some(setup) = Setup::among(&flags.split('\x1f').collect::<Vec<&str>>()) {
        let control: Option<OsString> = setup.control.then(|| "--control".into());
        return cc::main(language, control.into_iter().chain(arguments.iter().cloned()).collect());
    }
    // The build script has seen the compiler's family in this program's name, and may pass flags to suit.
    cc::run_plainly(language, arguments)
}
