//! Runs the compilers, and picks their output apart.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use raddle_instrument::{Llvm, OptLevel, Output, Settings};

pub struct Toolchain {
    pub clang: &'static str,
    pub llvm: Llvm,
}

pub static TOOLCHAINS: LazyLock<[Toolchain; 2]> = LazyLock::new(|| {
    ["clang-16", "clang-22"]
        .map(|clang| Toolchain { clang, llvm: Llvm::load(&library_of(clang)).unwrap() })
});

pub fn newest() -> &'static Toolchain {
    &TOOLCHAINS[1]
}

/// Runs a command that must succeed, and returns its standard output.
pub fn run(command: &mut Command, input: &[u8]) -> Vec<u8> {
    let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()))
        .spawn()
        .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {}\n{errors}", output.status);
    output.stdout
}

fn library_of(clang: &str) -> PathBuf {
    let path = std::env::split_paths(&std::env::var_os("PATH").unwrap())
        .map(|folder| folder.join(clang))
        .find(|path| path.exists())
        .unwrap_or_else(|| panic!("these tests need {clang} on PATH"));
    let libraries = String::from_utf8(run(Command::new("ldd").arg(path), b"")).unwrap();
    let line = libraries.lines().find(|line| line.contains("libLLVM")).expect("a shared libLLVM");
    line.split_whitespace().nth(2).unwrap().into()
}

impl Toolchain {
    /// The source is C, unless the flags say `-xc++` or `-xir`.
    pub fn bitcode(&self, source: &str, level: OptLevel, flags: &[&str]) -> Vec<u8> {
        let mut command = Command::new(self.clang);
        command.arg(format!("-{level:?}")).arg("-xc").args(flags);
        command
            .args("-fsanitize=thread -Xclang -disable-llvm-passes -emit-llvm -c - -o -".split(' '));
        run(&mut command, source.as_bytes())
    }

    pub fn compile(&self, source: &str, settings: &Settings, flags: &[&str]) -> Vec<u8> {
        let bitcode = self.bitcode(source, settings.opt_level, flags);
        self.llvm.compile(&[&bitcode], settings).unwrap_or_else(|e| panic!("{}: {e}", self.clang))
    }

    /// The instrumented IR. `compile` runs LLVM's verifier before it gives out any.
    pub fn ir(&self, source: &str, opt_level: OptLevel, flags: &[&str]) -> Ir {
        let settings = Settings { opt_level, output: Output::Ir, ..Settings::default() };
        let text = self.compile(source, &settings, flags);
        Ir(String::from_utf8(text).unwrap())
    }
}

/// The IR from each toolchain at `-O2`.
pub fn optimised(source: &str, flags: &[&str]) -> Vec<Ir> {
    TOOLCHAINS.iter().map(|toolchain| toolchain.ir(source, OptLevel::O2, flags)).collect()
}

pub struct Ir(pub String);

impl Ir {
    pub fn function(&self, name: &str) -> Ir {
        let header = format!("@{name}(");
        let lines: Vec<&str> = (self.0.lines())
            .skip_while(|line| !(line.starts_with("define") && line.contains(&header)))
            .take_while(|line| *line != "}")
            .collect();
        assert!(!lines.is_empty(), "no function {name} in:\n{}", self.0);
        Ir(lines.join("\n"))
    }

    /// The runtime's entry points that are called, without their prefix, sorted. Those that watch for
    /// prebuilt code are left out, since nearly every function has one.
    pub fn hooks(&self) -> String {
        let calls =
            self.0.lines().filter_map(|line| line.split_once("@__raddle_")?.1.split_once('('));
        let mut names: Vec<&str> = calls.map(|(name, _)| name).collect();
        names.retain(|name| !["callback", "indirect"].contains(name));
        names.sort();
        names.join(" ")
    }

    /// How many times the object map is read.
    pub fn probes(&self) -> usize {
        self.0.matches(&format!(", {}", raddle_abi::layout::OBJECT_MAP)).count()
    }

    #[track_caller]
    pub fn expect(&self, hooks: &str) -> &Ir {
        assert_eq!(self.hooks(), hooks, "in:\n{}", self.0);
        self
    }

    #[track_caller]
    pub fn with_probes(&self, count: usize) -> &Ir {
        assert_eq!(self.probes(), count, "probes in:\n{}", self.0);
        self
    }

    #[track_caller]
    pub fn has(&self, text: &str) -> &Ir {
        assert!(self.0.contains(text), "no `{text}` in:\n{}", self.0);
        self
    }

    #[track_caller]
    pub fn lacks(&self, text: &str) -> &Ir {
        assert!(!self.0.contains(text), "`{text}` in:\n{}", self.0);
        self
    }
}
