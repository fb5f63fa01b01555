//! Verifies a recording, and lays it out in a folder as the runtime expects.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use raddle_abi::journal::{Kind, ROOT_FOLDER, StreamName};
use raddle_report::escaped;

use super::entry::{End, Entry, Start};
use super::modules::{self, Module};
use super::notes::{Lines, Notes};
use super::{JOURNAL_FILE, Size, block, create_file, open_file, signals};

/// A stream's file starts with its mark.
pub const MARK_BYTES: u64 = 8;
const MAX_PATH_BYTES: usize = libc::PATH_MAX as usize;

/// All that a recording holds but the streams.
#[derive(Default)]
pub struct Contents {
    pub start: Start,
    /// `None` if the recording is truncated.
    pub end: Option<End>,
    pub modules: Vec<Module>,
    pub notes: Notes,
    pub size: Size,
}

#[derive(Clone, Copy, Default)]
struct Extent {
    length: u64,
    mark: u64,
}

struct Stream {
    latest: Extent,
    /// The number of the cut that `latest` comes before, and the extent at the cut before that.
    round: u64,
    earlier: Extent,
}

struct Unpacker<'a> {
    folder: &'a Path,
    contents: Contents,
    has_started: bool,
    /// By the names of their files.
    streams: HashMap<String, Stream>,
    cuts: u64,
    lines: Lines,
}

/// Fills the empty `folder`. An error speaks of the recording as "it".
pub fn unpack(recording: &Path, folder: &Path) -> Result<Contents> {
    ensure!(fs::metadata(recording)?.is_dir(), "it is not a folder, as a recording is");
    let journal: File = match open_file(&recording.join(JOURNAL_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("it is not a recording: it has no file `{JOURNAL_FILE}`")
        }
        opened => opened.context("cannot read its journal")?,
    };
    let mut blocks: block::Reader<BufReader<File>> = block::Reader::new(BufReader::new(journal))?;
    let mut unpacker: Unpacker = Unpacker {
        folder,
        contents: Contents::default(),
        has_started: false,
        streams: HashMap::new(),
        cuts: 0,
        lines: Lines::default(),
    };
    while let Some(mut block) = blocks.next()? {
        ensure!(signals::received().is_none(), "interrupted");
        while !block.is_empty() {
            unpacker.take(Entry::read(&mut block)?)?;
        }
    }
    ensure!(
        unpacker.cuts > 0 || unpacker.contents.end.is_some(),
        "it is truncated before the program's start"
    );
    unpacker.finish_streams().with_context(|| no_room(folder))?;
    for module in &unpacker.contents.modules {
        place(module, recording, folder)?;
    }
    Ok(unpacker.contents)
}

fn no_room(folder: &Path) -> String {
    format!("cannot unpack it in {} (TMPDIR chooses the place)", folder.display())
}

impl Unpacker<'_> {
    fn take(&mut self, entry: Entry) -> Result<()> {
        ensure!(
            matches!(entry, Entry::Start(_)) != self.has_started && self.contents.end.is_none(),
            "it is damaged: the entries of its journal are out of order"
        );
        match entry {
            Entry::Start(start) => (self.contents.start, self.has_started) = (start, true),
            Entry::Piece { stream, mark, bytes } => self.append(stream, mark, bytes)?,
            Entry::Module(module) => {
                self.contents.size.add_module(module.size)?;
                self.contents.modules.push(module);
            }
            Entry::Note(text) => self.contents.notes.add(text.as_bytes()),
            Entry::Cut => self.cuts += 1,
            Entry::End(end) => self.contents.end = Some(end),
        }
        Ok(())
    }

    fn append(&mut self, name: StreamName, mark: u64, bytes: &[u8]) -> Result<()> {
        self.contents.size.add_bytes(bytes.len())?;
        if name.kind == Kind::Notes {
            for line in self.lines.feed(name.process, bytes, b'\n') {
                self.contents.notes.add(&line);
            }
        }
        let name: String = name.to_string();
        let path: PathBuf = self.folder.join(&name);
        let file: io::Result<File> = if self.streams.contains_key(&name) {
            File::options().write(true).open(path)
        } else {
            self.contents.size.add_stream()?;
            create_file(&path)
        };
        let empty: Extent = Extent::default();
        let stream: &mut Stream =
            self.streams.entry(name).or_insert(Stream { latest: empty, round: 0, earlier: empty });
        if stream.round != self.cuts {
            (stream.round, stream.earlier) = (self.cuts, stream.latest);
        }
        file.and_then(|file| {
            file.write_all_at(&mark.to_le_bytes(), 0)?;
            file.write_all_at(bytes, MARK_BYTES + stream.latest.length)
        })
        .with_context(|| no_room(self.folder))?;
        stream.latest = Extent { length: stream.latest.length + bytes.len() as u64, mark };
        Ok(())
    }

    /// Drops what came after a truncated recording's last cut.
    fn finish_streams(&self) -> io::Result<()> {
        let is_late = |stream: &Stream| stream.round == self.cuts && self.contents.end.is_none();
        for (name, stream) in self.streams.iter().filter(|(_, stream)| is_late(stream)) {
            let extent: Extent = stream.earlier;
            let file: File = File::options().write(true).open(self.folder.join(name))?;
            file.write_all_at(&extent.mark.to_le_bytes(), 0)?;
            file.set_len(MARK_BYTES + extent.length)?;
        }
        Ok(())
    }
}

/// Where a replay's folder has the module that was at `path`.
pub fn copy_of(folder: &Path, path: &Path) -> PathBuf {
    folder.join(ROOT_FOLDER).join(path.strip_prefix("/").unwrap_or(path))
}

/// Makes the folders on the way to a module's copy, unless its path leads out of `folder`.
///
/// The folder holds no links, so counting the steps up and down is enough to stay inside it.
fn make_way(folder: &Path, path: &Path) -> Result<()> {
    ensure!(path.as_os_str().len() < MAX_PATH_BYTES, "it is damaged: a path in it is too long");
    let refusal =
        || -> String { format!("it is damaged: `{}` is no place for a file of code", shown(path)) };
    ensure!(path.has_root() && path.file_name().is_some(), refusal());
    let mut inside: PathBuf = PathBuf::new();
    for component in path.components().skip(1) {
        // The runtime opens the path as it is, so a folder that it steps out of must exist too.
        fs::create_dir_all(copy_of(folder, &inside)).with_context(|| no_room(folder))?;
        match component {
            Component::Normal(name) => inside.push(name),
            _ => ensure!(inside.pop(), refusal()),
        }
    }
    Ok(())
}

fn shown(path: &Path) -> String {
    escaped(&path.to_string_lossy())
}

fn place(module: &Module, recording: &Path, folder: &Path) -> Result<()> {
    make_way(folder, &module.path)?;
    let target: PathBuf = copy_of(folder, &module.path);
    let source: PathBuf = module.copy_in(recording);
    let name: String = format!("its copy of {} ({})", shown(&module.path), source.display());
    let copy: File = open_file(&source).with_context(|| format!("cannot read {name}"))?;
    ensure!(copy.metadata()?.len() == module.size, "{name} has changed: its size differs");
    let checksum: u64 = match create_file(&target) {
        // Two paths may lead to one file.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
        created => created.and_then(|file| modules::copy(&copy, module.size, file)),
    }
    .with_context(|| no_room(folder))?;
    ensure!(checksum == module.checksum, "{name} has changed: its checksum differs");
    Ok(())
}
