//! Builds memcached from Debian's source package, by its own configure script.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::Toolchain;
use super::toolchain::CC;
use crate::process;
use crate::variant::Tool;

pub fn build(toolchain: &Toolchain, tool: Tool) -> Result<PathBuf> {
    let target: PathBuf = toolchain.bench.join("target");
    let source: PathBuf = source(&target.join("memcached")).context("cannot get memcached")?;
    let folder: PathBuf = target.join(tool.name()).join("memcached");
    let (stamp, digest): (PathBuf, String) =
        (folder.join("built-by"), toolchain.key(tool)?.digest());
    if fs::read_to_string(&stamp).ok().as_ref() != Some(&digest) {
        eprintln!("Building memcached, {}", tool.name());
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        fs::create_dir_all(&folder)?;
        let step = |command: &mut Command| {
            process::succeed(command.current_dir(&folder).env("RADDLE_CC", CC))
        };
        step(Command::new(source.join("configure")).args([
            "--disable-docs",
            "CFLAGS=-O2 -g -w",
            &format!("CC={}", toolchain.c_compiler(tool)?),
        ]))?;
        let jobs: String = format!("-j{}", std::thread::available_parallelism()?);
        step(Command::new("make").args([&jobs, "memcached"]))?;
        fs::write(stamp, digest)?;
    }
    Ok(folder.join("memcached"))
}

/// Uses the system's package sources as `deb-src`, with lists of its own, so the system is not changed.
fn source(folder: &Path) -> Result<PathBuf> {
    let ready: PathBuf = folder.join("source");
    if ready.exists() {
        return Ok(ready);
    }
    let (parts, lists): (PathBuf, PathBuf) = (folder.join("sources"), folder.join("lists"));
    fs::create_dir_all(&parts)?;
    fs::create_dir_all(lists.join("partial"))?;
    let given = fs::read_dir("/etc/apt/sources.list.d")?.flatten().map(|entry| entry.path());
    for path in given.chain(["/etc/apt/sources.list".into()]).filter(|path| path.is_file()) {
        let as_source = |line: &str| -> String {
            match line.split_once(' ') {
                Some(("Types:", _)) => "Types: deb-src\n".to_owned(),
                Some(("deb", rest)) => format!("deb-src {rest}\n"),
                _ => format!("{line}\n"),
            }
        };
        let text: String = fs::read_to_string(&path)?.lines().map(as_source).collect();
        fs::write(parts.join(path.file_name().context("a source has no name")?), text)?;
    }
    for action in [&["update"][..], &["source", "memcached"]] {
        let mut apt: Command = Command::new("apt-get");
        apt.current_dir(folder).args([
            "-o",
            "Dir::Etc::SourceList=/dev/null",
            "-o",
            "Dir::Cache::srcpkgcache=",
            "-o",
            "Dir::Cache::pkgcache=",
        ]);
        apt.arg("-o").arg(format!("Dir::Etc::SourceParts={}", parts.display()));
        apt.arg("-o").arg(format!("Dir::State::Lists={}", lists.display()));
        process::succeed(apt.args(action))?;
    }
    let source: PathBuf = fs::read_dir(folder)?
        .flatten()
        .map(|entry| entry.path())
        .find(|path| path.join("configure.ac").exists())
        .context("the package has no configure.ac")?;
    // Debian's patches change what the shipped configure script was made from.
    process::succeed(Command::new("autoreconf").arg("-fi").current_dir(&source))?;
    fs::rename(source, &ready)?;
    Ok(ready)
}
