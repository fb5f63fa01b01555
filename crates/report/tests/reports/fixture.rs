//! Builds and runs real programs that print their own stacks, and makes requests of them.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

pub struct Program {
    _folder: tempfile::TempDir,
    pub source: PathBuf,
    pub binary: PathBuf,
    modules: Vec<Value>,
    /// Each line that the program printed: a name, then an address or a stack.
    facts: HashMap<String, Vec<u64>>,
}

/// The newest clang on `PATH`.
fn clang() -> String {
    let names = (16..40).rev().map(|version| format!("clang-{version}")).chain(["clang".into()]);
    let path = std::env::var_os("PATH").unwrap();
    names
        .into_iter()
        .find(|name| std::env::split_paths(&path).any(|folder| folder.join(name).is_file()))
        .expect("these tests need clang on PATH")
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

impl Program {
    pub fn build(name: &str, flags: &[&str]) -> Self {
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
        let folder = tempfile::tempdir().unwrap();
        let (source, binary) = (folder.path().join(name), folder.path().join("program"));
        fs::copy(fixtures.join(name), &source).unwrap();
        let probe = folder.path().join("probe.o");
        run(Command::new(clang()).arg("-c").arg(fixtures.join("probe.c")).arg("-o").arg(&probe));
        let mut compiler =
            Command::new(if name.ends_with(".rs") { "rustc".into() } else { clang() });
        match name.rsplit('.').next() {
            Some("rs") => {
                compiler.arg("--edition=2024").arg(format!("-Clink-arg={}", probe.display()))
            }
            Some("cc") => compiler.arg("--driver-mode=g++").arg(&probe),
            _ => compiler.arg(&probe),
        };
        run(compiler.args(flags).arg(&source).arg("-o").arg(&binary).current_dir(&folder));

        let (mut modules, mut facts) = (Vec::new(), HashMap::new());
        for line in run(&mut Command::new(&binary)).lines() {
            let (name, numbers) = line.split_once('\t').unwrap();
            let numbers: Vec<u64> =
                numbers.split_whitespace().map(|n| n.parse().unwrap()).collect();
            if let Some(path) = name.strip_prefix("module ") {
                let path = if path.is_empty() { binary.to_str().unwrap() } else { path };
                modules.push(
                    json!({"path": path, "bias": numbers[0], "start": numbers[1], "end": numbers[2]}),
                );
            } else {
                facts.insert(name.to_owned(), numbers);
            }
        }
        Program { _folder: folder, source, binary, modules, facts }
    }

    pub fn stack(&self, name: &str) -> Value {
        json!(self.facts[name])
    }

    pub fn address(&self, name: &str) -> u64 {
        self.facts[name][0]
    }

    /// `file:line` of the line that holds `text`.
    pub fn place(&self, text: &str) -> String {
        let source = fs::read_to_string(&self.source).unwrap();
        let line = source.lines().position(|line| line.contains(text)).unwrap() + 1;
        format!("{}:{line}", self.source.display())
    }

    /// A race on the global printed as `variable`, between the stacks printed under these names.
    pub fn request(&self, later: &str, earlier: &str) -> Value {
        let address = self.address("variable");
        let access = |kind, thread, stack| {
            json!({"kind": kind, "atomic": false, "address": address, "size": 4, "thread": thread,
                   "stack": self.stack(stack), "locks": []})
        };
        json!({
            "version": 1, "kind": "race", "pid": 12,
            "events": [access("write", 1, later), access("read", 0, earlier)],
            "object": {"kind": "global", "address": address, "size": 4, "thread": null, "stack": []},
            "threads": [], "modules": self.modules, "seen": [],
        })
    }
}

#[derive(Debug)]
pub struct Rendered {
    pub styled: String,
    pub text: String,
    pub key: u64,
    pub by: String,
}

impl Rendered {
    #[track_caller]
    pub fn has(&self, text: impl AsRef<str>) -> &Self {
        assert!(self.text.contains(text.as_ref()), "no {:?} in\n{}", text.as_ref(), self.text);
        self
    }

    #[track_caller]
    pub fn lacks(&self, text: &str) -> &Self {
        assert!(!self.text.contains(text), "{text:?} in\n{}", self.text);
        self
    }
}

pub fn render(request: &Value) -> Rendered {
    render_bytes(request.to_string().as_bytes())
}

pub fn render_bytes(request: &[u8]) -> Rendered {
    let (mut report, mut answer) = (Vec::new(), Vec::new());
    raddle_report::render_request(request, &mut report, &mut answer).unwrap();
    let (styled, answer) = (String::from_utf8(report).unwrap(), String::from_utf8(answer).unwrap());
    let (key, by) = answer.strip_suffix('\n').unwrap().split_once(' ').unwrap();
    let text = anstream::adapter::strip_str(&styled).to_string();
    Rendered { styled, text, key: key.parse().unwrap(), by: by.to_owned() }
}
