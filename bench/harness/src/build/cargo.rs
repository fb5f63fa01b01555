//! Builds the Rust workloads.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use cargo_metadata::Message;

use super::Toolchain;
use super::cache::{Key, Product, cached};
use crate::process::{self, Finished};
use crate::variant::Tool;

pub const BUILD: [&str; 3] = ["build", "--release", "--message-format=json-render-diagnostics"];

/// The second flag admits the prebuilt standard library, which has no sanitizer.
const TSAN_FLAGS: &str = "-Zsanitizer=thread -Cunsafe-allow-abi-mismatch=sanitizer";

/// Settings of the caller's that would change the code or hide its build time.
const IGNORED: [&str; 4] =
    ["RUSTFLAGS", "CARGO_ENCODED_RUSTFLAGS", "RUSTC_WRAPPER", "RUSTC_WORKSPACE_WRAPPER"];

pub fn build(tools: &Toolchain, tool: Tool, name: &str, folder: &Path) -> Result<(PathBuf, f64)> {
    let package: PathBuf = tools.bench.join("workloads/rust");
    let target: PathBuf = folder.join("cargo");
    let mut command: Command =
        if tool.is_raddle() { tools.cargo_raddle()? } else { Command::new("cargo") };
    command.current_dir(&package).env("CARGO_TARGET_DIR", &target).args(BUILD);
    command.args(["--locked", "--no-default-features", "--features", name, "--bin", name]);
    command.args((tool == Tool::Control).then_some("--control"));
    for variable in IGNORED {
        command.env_remove(variable);
    }
    if tool == Tool::Tsan {
        // Naming the target keeps the flags off build scripts.
        command.args(["--target", &tools.host]);
        command.env("RUSTC_BOOTSTRAP", "1").env("RUSTFLAGS", TSAN_FLAGS);
    }

    let key: Key = tools
        .key(tool)?
        .command(&command)
        .path(&tools.bench.join("Cargo.toml"))?
        .path(&tools.bench.join("Cargo.lock"))?
        .path(&package.join("Cargo.toml"))?
        .path(&package.join("src/lib.rs"))?
        .path(&package.join(format!("src/bin/{name}.rs")))?;
    let product: Product = cached(&folder.join("stamp.json"), &key, || {
        // Only a build from scratch has a time worth comparing.
        if target.exists() {
            fs::remove_dir_all(&target)?;
        }
        let finished: Finished = process::succeed(&mut command)?;
        Ok((executable(&finished.stdout, name)?, finished.cpu_seconds))
    })?;
    Ok((product.path, product.cpu_seconds))
}

/// Finds a binary among Cargo's JSON messages.
pub fn executable(messages: &str, name: &str) -> Result<PathBuf> {
    Message::parse_stream(messages.as_bytes())
        .find_map(|message| match message {
            Ok(Message::CompilerArtifact(built)) if built.target.name == name => built.executable,
            _ => None,
        })
        .map(PathBuf::from)
        .with_context(|| format!("Cargo reported no executable named {name}"))
}
