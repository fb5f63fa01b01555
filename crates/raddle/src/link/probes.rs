//! Keeps the runtime's interceptors from answering a build system's "does this function exist?".
//!
//! The runtime stands in for functions that this C library may lack. A program that needs one of
//! those must fail to link, as it would without Raddle. Only a link of one object is tried for that,
//! which is what a probe is.

use std::ffi::CString;
use std::fs;
use std::path::Path;

use object::{Object, ObjectSymbol};

use super::line::Line;
use super::runtime::{Runtime, is_own};

/// Whether the C library has `name`. It is this command's library too, so the loader knows.
fn is_in_libc(name: &str) -> bool {
    // SAFETY: the name ends with a zero, and the address is not used.
    CString::new(name)
        .is_ok_and(|it| !unsafe { libc::dlsym(libc::RTLD_DEFAULT, it.as_ptr()) }.is_null())
}

fn is_start_file(path: &Path) -> bool {
    let name: &str = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    name.trim_start_matches(['S', 'g', 'r']).starts_with("crt") || name.starts_with("clang_rt.crt")
}

/// Whether `line` may be a probe that only the runtime would satisfy.
pub fn needs_trial(line: &Line, runtime: &Runtime) -> bool {
    let objects: Vec<&Path> = (line.words.iter().map(|word| Path::new(&word.text)))
        .filter(|path| path.extension().is_some_and(|it| it == "o") && !is_start_file(path))
        .collect();
    let [object] = objects[..] else { return false };
    let bytes: Vec<u8> = fs::read(object).unwrap_or_default();
    let Ok(file) = object::File::parse(&bytes[..]) else { return false };
    let mut imports = file.symbols().filter(|it| it.is_undefined()).filter_map(|it| it.name().ok());
    // Much C++ uses the guards of statics, and its library always has them.
    imports.any(|name| {
        runtime.exports(name) && !is_own(name) && !name.starts_with("__cxa_") && !is_in_libc(name)
    })
}
