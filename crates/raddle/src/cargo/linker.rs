//! The linker that rustc runs: it swaps each crate's bitcode for instrumented code, then links.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use memchr::memmem;
use memmap2::Mmap;
use raddle_instrument::{OptLevel, Output, Settings, Source};

use super::rlib::{self, Crate, OBJECT_SUFFIX};
use super::setup::{self, Setup, TARGET};
use super::units::{self, Unit};
use crate::argument::after;
use crate::cache::Cache;
use crate::console;
use crate::interrupt::Temporary;
use crate::link::{Dialect, Line, Link, Word};
use crate::response;

/// The name under which Raddle is rustc's linker. To rustc it suggests no dialect but the default.
pub const NAME: &str = "raddle-linker";

const STANDARD_LIBRARY_LIMIT_BYTES: u64 = 1 << 30;
const PROJECT_LIMIT_BYTES: u64 = 4 << 30;

/// Decides how each crate is compiled, and where the result is kept.
struct Policy<'a> {
    setup: &'a Setup,
    /// The level of the crate being linked.
    level: OptLevel,
    cpu: Option<String>,
    shared: Cache,
    project: Cache,
}

impl<'a> Policy<'a> {
    fn new(setup: &'a Setup) -> Result<Self> {
        Ok(Self {
            setup,
            level: OptLevel::O0,
            cpu: None,
            shared: Cache::of_user("std", STANDARD_LIBRARY_LIMIT_BYTES)?,
            project: Cache::at(setup.cache.clone(), PROJECT_LIMIT_BYTES)?,
        })
    }

    /// Takes in one of the options that rustc meant for a linker's LLVM plugin, if `word` is one.
    fn absorb(&mut self, word: &OsStr) -> bool {
        let Some(option) = after(word, "-plugin-opt=").and_then(OsStr::to_str) else {
            return after(word, setup::PREFIX).is_some();
        };
        match option {
            "O0" => self.level = OptLevel::O0,
            "O1" => self.level = OptLevel::O1,
            "O2" => self.level = OptLevel::O2,
            "O3" => self.level = OptLevel::O3,
            _ => self.cpu = option.strip_prefix("mcpu=").map(String::from).or(self.cpu.take()),
        }
        true
    }

    fn units<'b>(&'b self, path: &Path, contents: &Crate<'b>) -> Vec<Unit<'b>> {
        let (source, opt_level, cpu): (Source, OptLevel, Option<String>) = if contents.is_prebuilt {
            // The same settings for every project, so that the standard library is paid for once.
            (Source::OptimisedRust, OptLevel::O2, None)
        } else if self.level == OptLevel::O0 && wants_optimising(contents) {
            (Source::Rust, OptLevel::O2, self.cpu.clone())
        } else {
            (Source::Rust, self.level, self.cpu.clone())
        };
        let settings: Settings = Settings {
            opt_level,
            source,
            control: self.setup.control,
            output: Output::Object,
            function_sections: true,
            cpu,
        };
        let cache: &Cache =
            if path.starts_with(&self.setup.sysroot) { &self.shared } else { &self.project };
        // Optimised code needs its whole crate in view to inline. Unoptimised code gains more from
        // small units, which spread over the cores and mostly survive an edit.
        let size: usize = if opt_level == OptLevel::O0 { 1 } else { usize::MAX };
        let unit = |modules: &[&'b [u8]]| -> Unit<'b> {
            let origin: String = path.display().to_string();
            Unit::new(origin, modules.to_vec(), settings.clone(), cache, self.setup)
        };
        contents.modules.chunks(size).map(unit).collect()
    }

    fn instrument<'b>(&self, units: impl Iterator<Item = &'b Unit<'b>>) -> Result<()> {
        if units::instrument(units, self.setup)? {
            self.shared.trim();
            self.project.trim();
        }
        Ok(())
    }
}

/// Whether a profile override has optimised this dependency of an unoptimised program.
///
/// A linker is not told. But rustc marks the lifetimes of locals only when it optimises.
fn wants_optimising(contents: &Crate) -> bool {
    contents.modules.iter().any(|module| memmem::find(module, b"llvm.lifetime.start").is_some())
}

/// The crate that an archive holds: `std` for `libstd-1a2b.rlib`.
fn crate_name(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()?.strip_prefix("lib")?.strip_suffix(".rlib")?.split('-').next()
}

/// Instruments the bulk of the standard library ahead of Cargo, which would hide a linker's message.
pub(super) fn prepare_standard_library(setup: &Setup, with_test_harness: bool) -> Result<()> {
    let folder: PathBuf = setup.sysroot.join("lib/rustlib").join(TARGET).join("lib");
    let paths: Vec<PathBuf> = fs::read_dir(&folder)
        .with_context(|| format!("no standard library; run `rustup target add {TARGET}`"))?
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| match crate_name(path) {
            Some("test") => with_test_harness,
            name => matches!(name, Some("std" | "core" | "alloc")),
        })
        .collect();
    let files: Vec<Mmap> = paths.iter().map(|path| rlib::map(path)).collect::<Result<_>>()?;
    let policy: Policy = Policy::new(setup)?;
    let mut units: Vec<Unit> = Vec::new();
    for (path, file) in paths.iter().zip(&files) {
        units.extend(policy.units(path, &read_crate(path, file)?));
    }
    if !units.iter().all(Unit::is_ready) {
        console::say("instrumenting the standard library; this is done once for each toolchain");
    }
    policy.instrument(units.iter())
}

fn read_crate<'a>(path: &Path, file: &'a [u8]) -> Result<Crate<'a>> {
    Crate::read(file).with_context(|| format!("{} is damaged; rebuild it", path.display()))
}

/// A file on the command line that may hold bitcode.
struct Input {
    /// Its place among the line's words.
    index: usize,
    path: PathBuf,
    data: Mmap,
}

fn inputs(line: &Line, wanted: impl Fn(&Path) -> bool) -> Result<Vec<Input>> {
    let paths = line.words.iter().map(|word| Path::new(&word.text)).enumerate();
    paths
        .filter(|(_, path)| wanted(path) && path.is_file())
        .map(|(index, path)| Ok(Input { index, path: path.into(), data: rlib::map(path)? }))
        .collect()
}

/// Links as the user's linker would, and returns its status.
pub fn main(arguments: Vec<OsString>) -> Result<u8> {
    let arguments: Vec<OsString> = response::expand(arguments)?;
    let setup: Setup = Setup::among(&arguments).context("only `cargo raddle` runs this linker")?;
    let mut policy: Policy = Policy::new(&setup)?;
    let mut line: Line = Line::parse(arguments, Dialect::Compiler);
    line.words.retain(|word| !policy.absorb(&word.text));
    line.refuse_static_executable()?;
    let scratch: Temporary = Temporary::folder()?;
    replace_bitcode(&mut line, &policy, scratch.path())?;
    Link {
        program: setup.linker.as_os_str(),
        line,
        control: setup.control,
        scratch: scratch.path(),
    }
    .run()
}

fn replace_bitcode(line: &mut Line, policy: &Policy, scratch: &Path) -> Result<()> {
    // The compiler's own helpers, `memcpy` among them, run under the checks and so have none.
    let archives: Vec<Input> =
        inputs(line, |path| crate_name(path).is_some_and(|name| name != "compiler_builtins"))?;
    let mut objects: Vec<Input> =
        inputs(line, |path| path.to_string_lossy().ends_with(OBJECT_SUFFIX))?;
    objects.retain(|object| rlib::is_bitcode(&object.data));

    let mut crates: Vec<(&Input, Crate, Vec<Unit>)> = Vec::new();
    for archive in &archives {
        let contents: Crate = read_crate(&archive.path, &archive.data)?;
        let units: Vec<Unit> = policy.units(&archive.path, &contents);
        crates.push((archive, contents, units));
    }
    let mut own: Crate = Crate::default();
    own.modules.extend(objects.iter().map(|object| &object.data[..]));
    let own: Vec<Unit> = objects.first().map_or(Vec::new(), |one| policy.units(&one.path, &own));
    policy.instrument(crates.iter().flat_map(|(_, _, units)| units).chain(&own))?;

    for (archive, contents, units) in crates.iter().filter(|(_, _, units)| !units.is_empty()) {
        let name: &str = crate_name(&archive.path).unwrap_or_default();
        let path: PathBuf = scratch.join(format!("lib{name}-{}.a", archive.index));
        let code: Vec<Mmap> = units.iter().map(Unit::object).collect::<Result<_>>()?;
        contents.write(&path, &code).with_context(|| format!("cannot write {}", path.display()))?;
        line.words[archive.index] = Word::linker(path);
    }
    // There are as many units as objects, or one for them all.
    for (number, object) in objects.iter().enumerate().rev() {
        match own.get(number) {
            Some(unit) => {
                let path: PathBuf = scratch.join(format!("instrumented.{number}.o"));
                fs::write(&path, unit.object()?)
                    .with_context(|| format!("cannot write {}", path.display()))?;
                line.words[object.index] = Word::linker(path);
            }
            None => drop(line.words.remove(object.index)),
        }
    }
    Ok(())
}
