//! Whose code a frame is: the user's, a standard library's, libc's start-up or Raddle's.

use std::borrow::Cow;

use crate::model::Frame;

/// Where system headers and the sources of Rust's standard library and its dependencies start.
const LIBRARY_ROOTS: &[&str] = &["/usr/include/", "/rustc/", "/rust/deps/"];
/// Folders that mark a toolchain's files wherever it is installed.
const LIBRARY_FOLDERS: &[&str] = &["/include/c++/", "/lib/clang/", "/lib/gcc/", "/lib/rustlib/"];
/// How the standard libraries' functions start, for frames that have no file.
const LIBRARY_NAMESPACES: &[&str] =
    &["std::", "__gnu_cxx::", "core::", "alloc::", "hashbrown::", "__rust", "__rdl_"];
const LIBC_MODULES: &[&str] = &["libc.so", "libpthread.so", "ld-linux"];
const OTHER_SYSTEM_MODULES: &[&str] =
    &["libm.so", "libstdc++.so", "libc++.so", "libc++abi.so", "libgcc_s.so", "libstd-"];
const START_UP_FUNCTIONS: &[&str] = &[
    "_start",
    "__libc_start_main",
    "__libc_start_main_impl",
    "__libc_start_call_main",
    "start_thread",
    "clone",
    "clone3",
    "__clone",
    "__clone3",
];

pub fn is_runtime(frame: &Frame) -> bool {
    is_in_namespace(frame, &[raddle_abi::entry::PREFIX, "raddle_runtime::"])
}

pub fn is_library(frame: &Frame) -> bool {
    is_in_module(frame, LIBC_MODULES)
        || is_in_module(frame, OTHER_SYSTEM_MODULES)
        || match &frame.file {
            Some(file) => is_library_file(&file.to_string_lossy()),
            None => is_in_namespace(frame, LIBRARY_NAMESPACES) || is_start_up(frame),
        }
}

/// Whether a frame at the outer end of a stack only started the process or the thread.
pub fn is_start_up(frame: &Frame) -> bool {
    // A stripped libc has no symbols for these functions, so its module has to tell.
    is_in_module(frame, LIBC_MODULES)
        || frame.function.as_deref().is_some_and(|name| START_UP_FUNCTIONS.contains(&name))
}

fn is_library_file(file: &str) -> bool {
    LIBRARY_ROOTS.iter().any(|root| file.starts_with(root))
        || LIBRARY_FOLDERS.iter().any(|folder| file.contains(folder))
}

fn is_in_namespace(frame: &Frame, prefixes: &[&str]) -> bool {
    // A Rust method reads `<Type as Trait>::name`.
    let name: &str = frame.function.as_deref().unwrap_or_default().trim_start_matches('<');
    prefixes.iter().any(|prefix| name.starts_with(prefix))
}

fn is_in_module(frame: &Frame, prefixes: &[&str]) -> bool {
    frame.code.module.as_deref().and_then(|path| path.file_name()).is_some_and(|name| {
        let name: Cow<'_, str> = name.to_string_lossy();
        prefixes.iter().any(|prefix| name.starts_with(prefix))
    })
}

#[cfg(test)]
mod tests {
    use super::is_library_file;

    #[test]
    fn toolchains_are_told_from_projects() {
        for file in [
            "/usr/include/x86_64-linux-gnu/bits/string_fortified.h",
            "/opt/llvm/include/c++/v1/vector",
            "/usr/lib/llvm-22/lib/clang/22/include/avxintrin.h",
            "/rustc/0123abcd/library/core/src/ptr/mod.rs",
            "/rust/deps/hashbrown-0.15.2/src/raw/mod.rs",
            "/home/a/.rustup/toolchains/stable/lib/rustlib/src/rust/library/alloc/src/vec/mod.rs",
        ] {
            assert!(is_library_file(file), "{file}");
        }
        for file in ["/home/a/include/list.h", "/home/a/rustc/main.rs", "/usr/src/app/main.c"] {
            assert!(!is_library_file(file), "{file}");
        }
    }
}
