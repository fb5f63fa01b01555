//! Finds and loads the LLVM that a compiler itself uses, so that its bitcode is always understood.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::thread::{Builder, Scope, ScopedJoinHandle};

use anyhow::{Context, Result, anyhow};
use raddle_instrument::Llvm;

/// The oldest LLVM that the instrumenter can drive.
pub const OLDEST: u32 = 16;
/// LLVM recurses as deeply as the code that it is given. Untouched pages cost nothing.
const STACK_BYTES: usize = 256 << 20;

/// The `libLLVM` that the dynamic loader gives `compiler`; `None` if LLVM is built into it.
pub fn library_of(compiler: &Path) -> Option<PathBuf> {
    // The loader lists the libraries and stops. A static program runs, and prints its version.
    let trace: Output = Command::new(compiler)
        .arg("--version")
        .env("LD_TRACE_LOADED_OBJECTS", "1")
        .stdin(Stdio::null())
        .output()
        .ok()?;
    trace.stdout.split(|&byte| byte == b'\n').find_map(|line| {
        let line: &[u8] = line.trim_ascii_start().strip_prefix(b"libLLVM")?;
        // Rules out `libLLVMCore.so` and the other parts of a split build.
        line.first().filter(|byte| b".-".contains(byte))?;
        let start: usize = memchr::memmem::find(line, b" => ")? + 4;
        let end: usize = memchr::memmem::rfind(line, b" (0x")?;
        Some(OsStr::from_bytes(line.get(start..end)?).into())
    })
}

/// An LLVM that is loaded when first needed, which takes tens of milliseconds.
#[derive(Default)]
pub struct Lazy(OnceLock<Result<Llvm>>);

impl Lazy {
    pub fn get(&self, locate: impl FnOnce() -> Result<PathBuf>) -> Result<&Llvm> {
        let loaded: &Result<Llvm> = self.0.get_or_init(|| {
            let library: PathBuf = locate()?;
            Llvm::load(&library).with_context(|| format!("cannot use {}", library.display()))
        });
        loaded.as_ref().map_err(|error| anyhow!("{error:#}"))
    }
}

/// Starts a thread with stack enough for LLVM.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>> {
    Builder::new()
        .stack_size(STACK_BYTES)
        .spawn_scoped(scope, work)
        .context("cannot start a thread")
}

/// Waits for a thread from [`spawn`].
pub fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
