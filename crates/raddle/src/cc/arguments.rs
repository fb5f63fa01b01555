//! The few of the user's arguments that must not reach the compiler's driver as they are.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};

use anyhow::{Result, bail, ensure};

use crate::argument::{after, joined};
use crate::response;

/// Flags that are dropped, with or without a value. Instrumented objects hold machine code, which
/// leaves nothing for link-time optimisation, and they keep their debug information for reports.
const DROPPED: [&str; 7] = [
    "-flto",
    "-flto-jobs",
    "-ffat-lto-objects",
    "-fwhole-program-vtables",
    "-fvirtual-function-elimination",
    "-fthinlto-index",
    "-gsplit-dwarf",
];

/// Sanitizers whose runtimes also want to own the heap and the address space.
const RIVALS: [&str; 6] = ["address", "hwaddress", "memory", "leak", "dataflow", "scudo"];

pub fn has_gnu_tm(arguments: &[OsString]) -> bool {
    let last: Option<&OsString> =
        arguments.iter().rfind(|it| *it == "-fgnu-tm" || *it == "-fno-gnu-tm");
    last.is_some_and(|flag| flag == "-fgnu-tm")
}

/// A command line, with response files expanded.
pub struct Request {
    pub arguments: Vec<OsString>,
    /// Whether `--control` was among them.
    pub control: bool,
    /// Whether `-fgnu-tm` is in force.
    pub gnu_tm: bool,
}

impl Request {
    pub fn new(given: Vec<OsString>) -> Result<Self> {
        let mut arguments: Vec<OsString> = Vec::new();
        let mut rest: std::vec::IntoIter<OsString> = response::expand(given)?.into_iter();
        let mut rivals: Vec<String> = Vec::new();
        let (mut control, mut names_thread): (bool, bool) = (false, false);
        while let Some(argument) = rest.next() {
            let text: &str = argument.to_str().unwrap_or_default();
            let (name, value): (&str, &str) = text.split_once('=').unwrap_or((text, ""));
            if matches!(text, "-Xclang" | "-Xlinker" | "-Xassembler" | "-Xpreprocessor" | "-mllvm")
            {
                arguments.push(argument);
                arguments.extend(rest.next());
            } else if text == "--control" {
                control = true;
            } else if name == "-fsanitize" {
                // The frontend is told of `thread` later. The driver would link that runtime.
                let others: Vec<&str> = value.split(',').filter(|one| *one != "thread").collect();
                names_thread |= value.split(',').any(|one| one == "thread");
                rivals.extend(others.iter().filter(|o| RIVALS.contains(o)).map(|o| o.to_string()));
                if !others.is_empty() {
                    arguments.push(format!("-fsanitize={}", others.join(",")).into());
                }
            } else if !DROPPED.contains(&name) {
                if name == "-fno-sanitize" {
                    rivals.retain(|rival| value.split(',').all(|one| one != rival && one != "all"));
                }
                arguments.push(argument);
            }
        }
        if let Some(rival) = rivals.first() {
            bail!("-fsanitize={rival} cannot share a program with Raddle; use a separate build");
        }
        let gnu_tm: bool = has_gnu_tm(&arguments);
        ensure!(
            !(gnu_tm && control),
            "`--control` cannot be combined with -fgnu-tm, since GCC adds no safe points; drop \
             `--control`, or drop -fgnu-tm and use Raddle's atomic blocks"
        );
        ensure!(
            !(gnu_tm && names_thread),
            "a program built with -fgnu-tm is not checked for races; drop -fsanitize=thread"
        );
        Ok(Self { arguments, control, gnu_tm })
    }

    pub fn has(&self, flag: &str) -> bool {
        self.arguments.iter().any(|argument| argument == flag)
    }

    fn starting_with(&self, prefix: &str) -> impl Iterator<Item = &OsStr> {
        self.arguments.iter().filter_map(move |argument| after(argument, prefix))
    }

    pub fn is_verbose(&self) -> bool {
        self.has("-v") || self.has("--verbose")
    }

    /// The target that a flag selects in place of the one that GCC names.
    pub fn narrowed_target(&self) -> Option<&'static str> {
        let target = |flag: &OsString| -> Option<Option<&'static str>> {
            match flag.to_str()? {
                "-m64" => Some(None),
                "-m32" | "-m16" => Some(Some("i386-linux-gnu")),
                "-mx32" => Some(Some("x86_64-linux-gnux32")),
                _ => None,
            }
        };
        self.arguments.iter().rev().find_map(target)?
    }

    pub fn wants_compilation_database(&self) -> bool {
        self.starting_with("-MJ").next().is_some()
    }

    /// What the driver would have told the frontend, had it seen `-fsanitize=thread` and a terminal.
    pub fn frontend_flags(&self) -> Vec<OsString> {
        let mut flags: Vec<OsString> = vec!["-fsanitize=thread".into()];
        for spelling in ["-fsanitize-ignorelist=", "-fsanitize-blacklist="] {
            let lists: Vec<&OsStr> = self.starting_with(spelling).collect();
            flags.extend(lists.iter().map(|list| joined("-fsanitize-ignorelist=", list)));
        }
        let refuses_colour: bool =
            ["-fno-color-diagnostics", "-fno-diagnostics-color", "-fdiagnostics-color=never"]
                .iter()
                .any(|flag| self.has(flag));
        let has_colour: bool = io::stderr().is_terminal()
            && anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never;
        if has_colour && !refuses_colour {
            flags.push("-fcolor-diagnostics".into());
        }
        flags
    }
}
