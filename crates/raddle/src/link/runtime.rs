//! The runtime's object, which this command carries inside itself.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use object::{Object, ObjectSymbol, SymbolScope};
use raddle_abi::link::{REPORTER_FIELD_BYTES, REPORTER_MARKER};

use crate::cache::{Cache, Key};
use crate::{output, process};

/// ELF is read in place, which needs its natural alignment.
#[repr(C, align(8))]
pub struct Aligned<T: ?Sized>(pub T);

static OBJECT: &Aligned<[u8]> = &Aligned(*include_bytes!(env!("RADDLE_RUNTIME_OBJECT")));

const CACHE_LIMIT_BYTES: u64 = 64 << 20;

/// What the runtime offers and needs.
pub struct Runtime {
    exports: Vec<&'static str>,
    imports: Vec<&'static str>,
}

impl Runtime {
    pub fn read() -> Result<Self> {
        Self::of(OBJECT)
    }

    pub fn of(object: &'static Aligned<[u8]>) -> Result<Self> {
        let file: object::File = object::File::parse(&object.0)?;
        let mut runtime: Self = Self { exports: Vec::new(), imports: Vec::new() };
        for symbol in file.symbols().filter(ObjectSymbol::is_global) {
            if symbol.is_undefined() {
                runtime.imports.push(symbol.name()?);
            } else if symbol.scope() == SymbolScope::Dynamic {
                runtime.exports.push(symbol.name()?);
            }
        }
        Ok(runtime)
    }

    /// The exported names, as a dynamic list or a version script gives them.
    pub fn export_list(&self) -> String {
        self.exports.iter().map(|name| format!("  {name};\n")).collect()
    }

    pub fn exports(&self, name: &str) -> bool {
        self.exports.contains(&name)
    }

    /// The exports that stand in for no function of another library.
    pub fn own_exports(&self) -> impl Iterator<Item = &str> {
        self.exports.iter().copied().filter(|name| is_own(name))
    }

    /// The libraries to link. Before glibc 2.34, threads and `dlsym` had their own.
    pub fn libraries(&self) -> Vec<&'static str> {
        let mut libraries: Vec<&str> = vec!["-lpthread", "-ldl", "-lc"];
        if self.imports.iter().any(|name| name.starts_with("_Unwind_")) {
            libraries.push("-lgcc_s");
        }
        libraries
    }

    /// The path of a copy in the user's cache that knows where its reporter is.
    pub fn extract() -> Result<PathBuf> {
        let reporter: PathBuf = process::reporter()?;
        let reporter: &[u8] = reporter.as_os_str().as_bytes();
        let key: Key = Key::of([&OBJECT.0, reporter]);
        let cache: Cache = Cache::of_user("runtime", CACHE_LIMIT_BYTES)?;
        let length: Option<u64> = cache.open(key, "o").and_then(|f| Some(f.metadata().ok()?.len()));
        if length != Some(OBJECT.0.len() as u64) {
            output::write(&cache.path(key, "o"), &with_reporter(reporter)?)?;
            cache.trim();
        }
        Ok(cache.path(key, "o"))
    }
}

fn with_reporter(reporter: &[u8]) -> Result<Vec<u8>> {
    let mut field: Vec<u8> = REPORTER_MARKER.to_vec();
    field.resize(REPORTER_FIELD_BYTES, 0);
    let start: usize = memchr::memmem::find(&OBJECT.0, &field)
        .context("the runtime has no field for its reporter's path; reinstall Raddle")?;
    ensure!(
        REPORTER_MARKER.len() + reporter.len() < REPORTER_FIELD_BYTES,
        "the path of `raddle` is too long to record in a program; install it elsewhere"
    );
    let mut object: Vec<u8> = OBJECT.0.to_vec();
    object[start + REPORTER_MARKER.len()..][..reporter.len()].copy_from_slice(reporter);
    Ok(object)
}

/// How the names start that are the runtime's own, or ThreadSanitizer's.
const OWN: [&str; 9] = [
    "raddle_",
    "__raddle_",
    "__tsan_",
    "__sanitizer_",
    "Annotate",
    "WTFAnnotate",
    "RunningOnValgrind",
    "ValgrindSlowdown",
    "ThreadSanitizerQuery",
];

pub fn is_own(name: &str) -> bool {
    OWN.iter().any(|prefix| name.starts_with(prefix))
}
