//! Keeps the two kinds of build apart.
//!
//! Code without safe points would hold up a control build's other threads, and its accesses would not
//! be recorded. So all that a control build links must be of its kind, or not instrumented at all.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use memmap2::Mmap;
use object::read::archive::ArchiveFile;
use object::{Object, ObjectKind, ObjectSymbol};
use raddle_abi::link::Kind;

use super::line::Line;
use crate::argument::after;

/// Libraries here are not looked at, which saves each link from reading the C and C++ runtimes.
const SYSTEM_FOLDERS: [&str; 4] = ["/usr/lib", "/usr/lib64", "/lib", "/lib64"];

/// An instrumented object, member of an archive, or shared library.
struct Input {
    name: String,
    kind: Kind,
    is_shared: bool,
}

/// Whether the link makes a control build. Fails if it does, and has inputs of the other kind.
pub fn is_control(line: &Line, is_asked_for: bool) -> Result<bool> {
    let inputs: Vec<Input> = instrumented(line);
    // A default build can use a control build's library, and then checks it for races.
    let witness: Option<&Input> =
        inputs.iter().find(|it| it.kind == Kind::Control && !it.is_shared);
    let Some(other) = inputs.iter().find(|input| input.kind == Kind::Default) else {
        return Ok(is_asked_for || witness.is_some());
    };
    match witness {
        _ if is_asked_for => bail!(
            "{} was built without `--control`, so a control build cannot link it; build it again \
             with that flag",
            other.name
        ),
        Some(witness) => bail!(
            "{} was built with `--control` and {} without; build both the same way",
            witness.name,
            other.name
        ),
        None => Ok(false),
    }
}

/// The name of an input that needs the runtime.
pub fn first_instrumented(line: &Line) -> Option<String> {
    instrumented(line).into_iter().next().map(|input| input.name)
}

fn instrumented(line: &Line) -> Vec<Input> {
    let mut inputs: Vec<Input> = Vec::new();
    let is_users = |real: PathBuf| SYSTEM_FOLDERS.iter().all(|folder| !real.starts_with(folder));
    for path in files(line).iter().filter(|path| path.canonicalize().is_ok_and(is_users)) {
        survey(path, &mut inputs);
    }
    inputs
}

/// The files that a line names, or that its `-l` flags lead to.
fn files(line: &Line) -> Vec<PathBuf> {
    let (mut files, mut folders): (Vec<PathBuf>, Vec<&Path>) = (Vec::new(), Vec::new());
    let mut libraries: Vec<(&OsStr, bool)> = Vec::new();
    let mut is_static: bool = false;
    let mut words = line.words.iter().map(|word| word.text.as_os_str());
    while let Some(word) = words.next() {
        let mut value_of = |flag: &str| -> Option<&OsStr> {
            after(word, flag)
                .and_then(|rest| if rest.is_empty() { words.next() } else { Some(rest) })
        };
        if let Some(folder) = value_of("-L") {
            folders.push(Path::new(folder));
        } else if let Some(name) = value_of("-l") {
            libraries.push((name, is_static));
        } else if word == "-Bstatic" || word == "-static" || word == "-Bdynamic" {
            is_static = word != "-Bdynamic";
        } else if word == "-soname" || word == "-h" {
            // An earlier build of the output may have this name.
            words.next();
        } else if after(word, "-").is_none() {
            files.push(word.into());
        }
    }
    for (name, is_static) in libraries {
        let names: Vec<PathBuf> = match after(name, ":") {
            Some(exact) => vec![exact.into()],
            None => ([".so", ".a"][usize::from(is_static)..].iter())
                .map(|ending| {
                    [OsStr::new("lib"), name, OsStr::new(ending)].join(OsStr::new("")).into()
                })
                .collect(),
        };
        let mut paths = folders.iter().flat_map(|folder| names.iter().map(|it| folder.join(it)));
        files.extend(paths.find(|path| path.is_file()));
    }
    files
}

/// Adds what is instrumented in a file. What cannot be read is the linker's to complain of.
fn survey(path: &Path, inputs: &mut Vec<Input>) {
    let Some(data) = map(path) else { return };
    let Ok(archive) = ArchiveFile::parse(&data[..]) else {
        return inputs.extend(classify(path.display().to_string(), &data));
    };
    for member in archive.members().map_while(Result::ok) {
        let name: &OsStr = OsStr::from_bytes(member.name());
        let label: String = format!("{}({})", path.display(), name.display());
        inputs.extend(match member.is_thin() {
            true => map(&path.with_file_name("").join(name)).and_then(|it| classify(label, &it)),
            false => member.data(&data[..]).ok().and_then(|it| classify(label, it)),
        });
    }
}

fn map(path: &Path) -> Option<Mmap> {
    // Opening a pipe would take the linker's input.
    let file: File = path.is_file().then(|| File::open(path).ok())??;
    // SAFETY: a link's inputs do not change while it runs.
    unsafe { Mmap::map(&file) }.ok()
}

fn classify(name: String, data: &[u8]) -> Option<Input> {
    let file: object::File = object::File::parse(data).ok()?;
    let is_shared: bool = file.kind() != ObjectKind::Relocatable;
    let symbols = if is_shared { file.dynamic_symbols() } else { file.symbols() };
    let imports = symbols.filter(|it| it.is_undefined()).filter_map(|it| it.name_bytes().ok());
    Some(Input { name, kind: Kind::of_imports(imports)?, is_shared })
}
