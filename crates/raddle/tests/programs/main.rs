//! Builds and runs the programs in `tests/programs/`, whose README describes their directives.
//!
//! Each program and build is one test, named like `sync/mutex.c::O2`.

mod build;
mod conflicts;
mod expectation;
mod judge;
mod process;
mod self_test;
mod transcript;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::time::Duration;

use libtest_mimic::{Arguments, Conclusion, Trial};
use tempfile::TempDir;

use build::{Build, Builder};
use expectation::{Expectation, Filter};
use judge::Run;
use process::Output;

const RUN_LIMIT: Duration = Duration::from_secs(60);

fn main() -> ExitCode {
    let root: PathBuf = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../tests/programs")
        .canonicalize()
        .expect("the programs are in the repository's tests/programs");
    // A new folder each time, so that no program is left over from an older Raddle.
    let scratch: TempDir = TempDir::with_prefix_in("programs-", env!("CARGO_TARGET_TMPDIR"))
        .expect("the target folder is writable");
    let builder: Arc<Builder> = Arc::new(Builder::new(&root, scratch.path()));

    let mut trials: Vec<Trial> = self_test::trials();
    for name in programs(&root) {
        trials.extend(trials_of(&root, &name, &builder));
    }
    let conclusion: Conclusion = libtest_mimic::run(&Arguments::from_args(), trials);
    conflicts::print_share();
    if conclusion.has_failed() {
        eprintln!("the built programs are kept in {}", scratch.keep().display());
    }
    conclusion.exit_code()
}

/// Every program's path from `root`. Any file in a folder of programs is one.
fn programs(root: &Path) -> Vec<PathBuf> {
    let list = |folder: &Path| -> Vec<PathBuf> {
        let entries: fs::ReadDir = fs::read_dir(folder).expect("the folder is readable");
        entries.map(|entry| entry.expect("the folder is readable").path()).collect()
    };
    let mut names: Vec<PathBuf> = (list(root).into_iter().filter(|path| path.is_dir()))
        .map(|path| if path.join("Cargo.toml").exists() { path.join("src/bin") } else { path })
        .flat_map(|folder| list(&folder))
        .map(|path| path.strip_prefix(root).expect("it was found there").to_owned())
        .collect();
    assert!(!names.is_empty(), "no programs in {}", root.display());
    names.sort();
    names
}

fn builds_of(name: &Path, expectation: &Expectation) -> Result<Vec<Build>, String> {
    match &expectation.builds[..] {
        [] => Build::all_for(name),
        names => names.iter().map(|name| Build::named(name)).collect(),
    }
}

/// A kernel that allows the call goes on to refuse its null pointer.
fn has_io_uring() -> bool {
    // SAFETY: the call fails, and touches no memory.
    let result: i64 = unsafe { libc::syscall(libc::SYS_io_uring_setup, 1, 0_usize) };
    result == -1 && std::io::Error::last_os_error().raw_os_error() == Some(libc::EFAULT)
}

fn trials_of(root: &Path, name: &Path, builder: &Arc<Builder>) -> Vec<Trial> {
    let prepared: Result<(Expectation, Vec<Build>), String> =
        Expectation::read(&root.join(name)).and_then(|it| Ok((it.clone(), builds_of(name, &it)?)));
    let (expectation, builds): (Expectation, Vec<Build>) = match prepared {
        Ok(prepared) => prepared,
        Err(error) => return vec![Trial::test(name.display().to_string(), || Err(error.into()))],
    };
    let trial = |&build: &Build| -> Trial {
        let (name, expectation, builder): (PathBuf, Expectation, Arc<Builder>) =
            (name.to_owned(), expectation.clone(), Arc::clone(builder));
        let ignored: bool =
            !expectation.cpu_suffices || expectation.needs_io_uring && !has_io_uring();
        Trial::test(format!("{}::{}", name.display(), build.name()), move || {
            let mut flags: Vec<String> = expectation.flags.clone();
            flags.extend(
                expectation.prebuilt.map(|it| builder.prebuild(&name, build, it)).transpose()?,
            );
            if expectation.has_plugin {
                flags.push(builder.plugin(&name, build, &flags)?);
            }
            let program: PathBuf = builder.build(&name, build, &flags)?;
            check(&[], &program, &expectation)?;
            for options in &expectation.variants {
                let options: String = format!("{} {options}", expectation.options);
                check(&[], &program, &Expectation { options, ..expectation.clone() })?;
            }
            if !expectation.options.contains("mode=") {
                conflicts::check(&name, &program, &expectation)?;
            }
            Ok(expectation.launchers.iter().try_for_each(|it| check(it, &program, &expectation))?)
        })
        .with_ignored_flag(ignored)
    };
    builds.iter().map(trial).collect()
}

fn check(launcher: &[String], program: &Path, expectation: &Expectation) -> Result<(), String> {
    let profile: String = format!("profile='{}.profile'", program.display());
    let runs: &[(Run, &str)] = match expectation.filter {
        Filter::Reports => &[(Run::Exact, "exact=1"), (Run::Filtered, "")],
        Filter::MayHide | Filter::Hides => {
            &[(Run::Exact, "exact=1"), (Run::Filtered, &profile), (Run::Profiled, &profile)]
        }
    };
    runs.iter().try_for_each(|&(run, options)| {
        let options: String = format!("{options} {}", expectation.options);
        run_once(launcher, program, &options, |output| judge::judge(expectation, run, output))
            .map_err(|problem| format!("{run:?} run: {problem}"))
    })
}

fn run_once<T>(
    launcher: &[String],
    program: &Path,
    options: &str,
    judge: impl FnOnce(&Output) -> Result<T, String>,
) -> Result<T, String> {
    let words: Vec<&Path> = launcher.iter().map(Path::new).chain([program]).collect();
    let mut command: Command = Command::new(words[0]);
    command.args(&words[1..]);
    command.env(raddle_abi::options::VARIABLE, options.trim());
    command.env_remove(raddle_abi::options::TSAN_VARIABLE);
    let output: Output = process::run(&mut command, RUN_LIMIT)?;
    judge(&output).map_err(|problem| format!("{problem}\n{command:?}\n{output}"))
}
