//! Addresses to names, by the ELF symbols and DWARF of the process's modules.
//!
//! The reporter is started for each finding, so a module is opened only when an address falls in
//! it, and then mapped rather than read. Whatever cannot be read is left out of the answer.

mod debug;
mod demangle;
mod elf;
mod heap;
mod layout;
mod origin;
mod types;

use std::cell::OnceCell;
use std::path::{Component, Path, PathBuf};

use addr2line::Loader;

use crate::model::{Code, Frame, Symbol};
use crate::request::{self, path_of};
use demangle::demangle;
use elf::Elf;
pub use heap::{Clue, Touch};
pub use layout::Shape;
pub use origin::is_start_up;
pub use types::Types;

pub struct Symbols<'a> {
    modules: Vec<Module<'a>>,
}

struct Module<'a> {
    raw: &'a request::Module,
    path: PathBuf,
    elf: OnceCell<Option<Elf>>,
    dwarf: OnceCell<Option<Loader>>,
}

impl<'a> Symbols<'a> {
    pub fn new(modules: &'a [request::Module]) -> Self {
        Symbols { modules: modules.iter().map(Module::new).collect() }
    }

    /// The frames of a return address, innermost first, without the runtime's.
    pub fn frames(&self, return_address: u64) -> Vec<Frame> {
        // The address itself may belong to the next line, or to the next function.
        let Some((module, call)) = self.find(return_address.wrapping_sub(1)) else {
            let code: Code =
                Code { module: None, readable: false, address: return_address, symbol: None };
            return vec![bare_frame(code)];
        };
        let mut frames: Vec<Frame> = module.frames(call);
        // Whatever was inlined into one of the runtime's functions goes with it.
        if let Some(outermost) = frames.iter().rposition(origin::is_runtime) {
            frames.drain(..=outermost);
        }
        for frame in &mut frames {
            frame.library = origin::is_library(frame);
        }
        frames
    }

    /// The global variable that holds `address`.
    pub fn variable(&self, address: u64) -> Option<Symbol> {
        let (module, address): (&Module<'_>, u64) = self.find(address)?;
        module.elf()?.symbol(address)
    }

    /// The variable at `offset` among the thread-locals of the module that starts at `module`.
    pub fn thread_local(&self, module: u64, offset: u64) -> Option<Symbol> {
        self.find(module)?.0.elf()?.thread_local(offset)
    }

    /// The file of the module that holds `address`.
    pub fn module(&self, address: u64) -> Option<&Path> {
        Some(&self.find(address)?.0.path)
    }

    /// The module that holds `address`, and the same address in its file.
    fn find(&self, address: u64) -> Option<(&Module<'a>, u64)> {
        let module: &Module<'a> = self
            .modules
            .iter()
            .find(|module| (module.raw.start..module.raw.end).contains(&address))?;
        Some((module, address.wrapping_sub(module.raw.bias)))
    }
}

impl<'a> Module<'a> {
    fn new(raw: &'a request::Module) -> Self {
        Module { raw, path: path_of(&raw.path), elf: OnceCell::new(), dwarf: OnceCell::new() }
    }

    fn elf(&self) -> Option<&Elf> {
        self.elf.get_or_init(|| Elf::open(&self.path)).as_ref()
    }

    fn dwarf(&self) -> Option<&Loader> {
        self.dwarf.get_or_init(|| self.elf().and_then(|_| Loader::new(&self.path).ok())).as_ref()
    }

    /// At least one frame.
    fn frames(&self, call: u64) -> Vec<Frame> {
        let mut symbol: Option<Symbol> = self.elf().and_then(|elf| elf.symbol(call));
        if let Some(symbol) = &mut symbol {
            symbol.extent.offset += 1;
        }
        let bare: Frame = bare_frame(Code {
            module: Some(self.path.clone()),
            readable: self.elf().is_some(),
            address: call.wrapping_add(1),
            symbol,
        });
        let mut frames: Vec<Frame> = Vec::new();
        if let Some(Ok(mut chain)) = self.dwarf().map(|dwarf| dwarf.find_frames(call)) {
            while let Ok(Some(addr2line::Frame { function, location, .. })) = chain.next() {
                frames.push(Frame {
                    function: function.and_then(|name| Some(demangle(&name.raw_name().ok()?))),
                    file: location.as_ref().and_then(|location| location.file).map(tidy),
                    line: location.and_then(|location| location.line),
                    inlined: true,
                    ..bare.clone()
                });
            }
        }
        let Some(outermost) = frames.last_mut() else { return vec![bare] };
        outermost.inlined = false;
        // With line tables alone, DWARF has no qualified name for the function but its symbol does.
        outermost.function = bare.function.or(outermost.function.take());
        frames
    }
}

/// A frame with what is known without debug information.
fn bare_frame(code: Code) -> Frame {
    let function: Option<String> = code.symbol.as_ref().map(|symbol| symbol.name.clone());
    Frame { function, file: None, line: None, inlined: false, library: false, code, source: None }
}

/// Gives a file one spelling, however each translation unit reached it.
fn tidy(path: &str) -> PathBuf {
    let path: &Path = Path::new(path);
    // Only the file system can resolve `..`, since it may follow a symbolic link.
    let climbs: bool = path.components().any(|part| part == Component::ParentDir);
    let resolved: Option<PathBuf> = climbs.then(|| path.canonicalize().ok()).flatten();
    resolved.unwrap_or_else(|| path.components().collect())
}
