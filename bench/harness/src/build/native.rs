//! Builds the C and C++ workloads, one cached object at a time.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::cache::{Key, Product, cached, entries, has_extension};
use super::toolchain::{CC, CXX, Toolchain};
use crate::process;
use crate::variant::Tool;
use crate::workload::Library;

pub fn build(
    tools: &Toolchain,
    tool: Tool,
    files: &[&str],
    library: Option<&Library>,
    executable: &Path,
) -> Result<(PathBuf, f64)> {
    let drivers: PathBuf = tools.bench.join("workloads/c");
    let mut sources: Vec<PathBuf> = files.iter().map(|file| drivers.join(file)).collect();
    let mut flags: Vec<String> = Vec::new();
    if let Some(library) = library {
        let root: PathBuf = library_root(tools, library)?;
        flags.push(format!("-I{}", root.join(library.include).display()));
        flags.extend(library.defines.iter().map(|define| define.to_string()));
        sources.extend(library_sources(&root, library)?);
    }

    // A library's headers need no such care: its path holds its version, and it never changes.
    let driver_key: Key = entries(&drivers)?
        .iter()
        .filter(|path| has_extension(path, "h") || has_extension(path, "lua"))
        .try_fold(tools.key(tool)?, |key: Key, path: &PathBuf| key.path(path))?;
    let compile = |(index, source): (usize, &PathBuf)| -> Result<Product> {
        let cxx: bool = has_extension(source, "cpp");
        let stem: &OsStr = source.file_stem().unwrap_or_default();
        let object: PathBuf = executable.with_file_name(format!("{index}-{}.o", stem.display()));
        let mut command: Command = compiler(tools, tool, cxx)?;
        command.args(&flags).arg("-c").arg(source);
        let key: Key = if index < files.len() {
            command.args([if cxx { "-std=c++20" } else { "-std=gnu23" }, "-Wall", "-Werror"]);
            driver_key.clone()
        } else {
            tools.key(tool)?
        };
        step(command, key.path(source)?, &object)
    };
    let objects: Vec<Product> =
        sources.par_iter().enumerate().map(compile).collect::<Result<_>>()?;

    let cxx: bool = sources.iter().any(|source: &PathBuf| has_extension(source, "cpp"));
    let mut link: Command = compiler(tools, tool, cxx)?;
    link.args(objects.iter().map(|object: &Product| &object.path)).arg("-lm");
    let key: Key = objects.iter().fold(tools.key(tool)?, |key: Key, object| key.text(&object.key));
    let linked: Product = step(link, key, executable)?;
    let compile_seconds: f64 = objects.iter().map(|object: &Product| object.cpu_seconds).sum();
    Ok((linked.path, compile_seconds + linked.cpu_seconds))
}

fn compiler(tools: &Toolchain, tool: Tool, cxx: bool) -> Result<Command> {
    let mut command: Command = match tool {
        Tool::Plain | Tool::Tsan => Command::new(if cxx { CXX } else { CC }),
        Tool::Raddle | Tool::Control => tools.raddle_compiler(if cxx { "c++" } else { "cc" })?,
    };
    command.args(["-O2", "-g", "-pthread"]).args((tool == Tool::Control).then_some("--control"));
    if tool == Tool::Tsan {
        command.arg("-fsanitize=thread");
    }
    Ok(command)
}

fn step(mut command: Command, key: Key, output: &Path) -> Result<Product> {
    command.arg("-o").arg(output);
    cached(&output.with_extension("json"), &key.command(&command), || {
        Ok((output.to_owned(), process::succeed(&mut command)?.cpu_seconds))
    })
}

fn library_root(tools: &Toolchain, library: &Library) -> Result<PathBuf> {
    entries(tools.package(library.package)?)?
        .into_iter()
        .find(|path: &PathBuf| {
            let name: Option<&str> = path.file_name().and_then(OsStr::to_str);
            path.is_dir() && name.is_some_and(|name: &str| name.starts_with(library.folder))
        })
        .with_context(|| format!("{} has no folder {}*", library.package, library.folder))
}

fn library_sources(root: &Path, library: &Library) -> Result<Vec<PathBuf>> {
    let mut sources: Vec<PathBuf> = Vec::new();
    for path in library.sources.iter().map(|source| root.join(source)) {
        if path.is_dir() {
            sources.extend(entries(&path)?.into_iter().filter(|path| has_extension(path, "c")));
        } else {
            sources.push(path);
        }
    }
    Ok(sources)
}
