//! The command that runs an executable as a variant.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::build::Toolchain;
use crate::variant::Variant;

/// It has a bare environment: no profile, and none of the caller's options or preloads. A replay is
/// of the executable's last recording, so it takes no `arguments`.
pub fn command(
    toolchain: &Toolchain,
    variant: Variant,
    executable: &Path,
    arguments: &[&str],
) -> Result<Command> {
    let mut command: Command = Command::new(match variant {
        Variant::Pinned => Path::new("taskset"),
        _ if variant.records() || variant == Variant::Replay => toolchain.raddle_command()?,
        _ => executable,
    });
    command.env_clear();
    if variant == Variant::Replay {
        command.arg("replay").arg(recording(executable));
        return Ok(command);
    } else if variant == Variant::Pinned {
        command.arg("-c").arg(first_core()?).arg(executable);
    } else if variant.records() {
        command.args(["record", "--force", "-o"]).arg(recording(executable));
        command.args(variant.policy_flag()).arg("--").arg(executable);
    }
    command.args(arguments);
    Ok(command)
}

fn recording(executable: &Path) -> PathBuf {
    executable.with_extension("recording")
}

/// Keeps the removal of the last recording out of the next one's time.
pub fn remove_recording(executable: &Path) -> Result<()> {
    let folder: PathBuf = recording(executable);
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(())
}

/// The size of the last recording, without its copies of the program and libraries.
pub fn logged_bytes(executable: &Path) -> Result<f64> {
    let journal: PathBuf = recording(executable).join("journal");
    Ok(fs::metadata(&journal).with_context(|| format!("no {}", journal.display()))?.len() as f64)
}

/// The first core that this process may use.
fn first_core() -> Result<String> {
    let status: String = fs::read_to_string("/proc/self/status")?;
    let list: Option<&str> = status.lines().find_map(|it| it.strip_prefix("Cpus_allowed_list:"));
    Ok(list.and_then(|it| it.trim().split([',', '-']).next()).context("no list of cores")?.into())
}
