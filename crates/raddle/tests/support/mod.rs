//! A scratch folder in which to run commands, each under a time limit.

// Each test binary uses its own part of this.
#![allow(dead_code)]

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use wait_timeout::ChildExt;

pub const RADDLE: &str = env!("CARGO_BIN_EXE_raddle");
const LIMIT: Duration = Duration::from_secs(600);

/// Runs a command on the first of the cores that the tests may use.
pub const PINNED: &str =
    "taskset -c $(awk -F '[-,\t]' '/Cpus_allowed_list/ { print $2 }' /proc/self/status)";

pub const HELLO: &str = "#include <stdio.h>\nint main(void) { puts(\"hello\"); return 0; }\n";

/// Races in `bump`, which is on line 1 of [`BUMP`].
pub const RACY_MAIN: &str = "#include <pthread.h>
void *bump(void *);
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, bump, 0);
    bump(0);
    return pthread_join(thread, 0);
}
";
pub const BUMP: &str = "int count; void *bump(void *unused) { count = 1; return unused; }\n";

pub struct Sandbox(tempfile::TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        fs::create_dir(sandbox.path("tmp")).unwrap();
        for (name, text) in files {
            sandbox.write(name, text);
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap()).into_owned()
    }

    /// Writes a shell script. A child does it, lest another test's fork hold the file open.
    pub fn script(&self, name: &str, body: &str) {
        self.write(&format!("{name}.txt"), format!("#!/bin/sh\n{body}\n"));
        self.sh(&format!("install -m 755 {name}.txt {name} && rm {name}.txt")).passes_quietly();
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A shell command in the folder, with Raddle on `PATH` and none of the outer build's settings.
    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(self.0.path()).process_group(0);
        for (name, _) in std::env::vars_os() {
            let name = name.to_string_lossy();
            let prefixes =
                ["RADDLE_", "CARGO_BUILD_", "CARGO_PROFILE_", "CARGO_TARGET_", "CARGO_TERM_"];
            if prefixes.iter().any(|prefix| name.starts_with(prefix))
                || name.ends_with("FLAGS")
                || ["CC", "CXX", "CLICOLOR_FORCE", "TSAN_OPTIONS"].contains(&&*name)
            {
                command.env_remove(&*name);
            }
        }
        let bin = Path::new(RADDLE).parent().unwrap().display();
        command
            .env("PATH", format!("{bin}:{}", std::env::var("PATH").unwrap()))
            .env("RADDLE", RADDLE)
            // Cargo would prefer an installed `cargo-raddle` to the one on PATH.
            .env("CARGO_RADDLE", env!("CARGO_BIN_EXE_cargo-raddle"))
            .env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"))
            .env("TMPDIR", self.path("tmp"));
        command
    }

    pub fn sh(&self, script: &str) -> Outcome {
        // Shown if the test fails.
        println!("$ {script}");
        let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        let mut child = self
            .command(script)
            .stdin(File::open("/dev/null").unwrap())
            .stdout(stdout.try_clone().unwrap())
            .stderr(stderr.try_clone().unwrap())
            .spawn()
            .unwrap();
        let status = child.wait_timeout(LIMIT).unwrap();
        if status.is_none() {
            kill_process_group(Pid::from_child(&child), Signal::KILL).unwrap();
            child.wait().unwrap();
        }
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut bytes = Vec::new();
            file.flush().and_then(|()| file.rewind()).unwrap();
            file.read_to_end(&mut bytes).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        let status = status.unwrap_or_else(|| panic!("timed out:\n{stdout}\n{stderr}"));
        Outcome { status: status.code(), stdout, stderr }
    }
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no `{text}` in:\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Succeeded with nothing on standard error.
    #[track_caller]
    pub fn passes_quietly(self) -> Self {
        assert_eq!(self.stderr, "");
        self.exits(0)
    }

    #[track_caller]
    pub fn races_at(self, location: &str) -> Self {
        self.exits(66).says(location)
    }

    /// Failed with one line from Raddle, which holds each of `parts`.
    #[track_caller]
    pub fn refuses(self, parts: &[&str]) -> Self {
        assert!(matches!(self.status, Some(1 | 2)), "{self:?}");
        assert!(self.stderr.starts_with("raddle: error: "), "{}", self.stderr);
        assert_eq!(self.stderr.lines().count(), 1, "{}", self.stderr);
        parts.iter().fold(self, |outcome, part| outcome.says(part))
    }
}
