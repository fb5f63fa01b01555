//! The reader, on journals that are whole, cut, damaged and made up.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use raddle_abi::journal::{Kind, StreamName};
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64;

use super::ending::Ending;
use super::entry::{End, Entry, Start};
use super::modules::Module;
use super::unpack::{Contents, unpack};
use super::{JOURNAL_FILE, MAX_MODULE_BYTES, MAX_MODULES, MODULES_FOLDER, block, processor};

const CODE: &[u8] = b"not really code\n";
const END: End = End { ending: Ending::Signalled(6), outputs: 2 };

type Files = BTreeMap<String, Vec<u8>>;

fn start() -> Entry<'static> {
    let command = vec!["./bank".into(), "two words".into()];
    Entry::Start(Start { command, features: "sse3".into(), seed: 7 })
}

fn piece(kind: Kind, number: u32, mark: u64, bytes: &[u8]) -> Entry<'_> {
    Entry::Piece { stream: StreamName { process: 0, kind, number }, mark, bytes }
}

fn module(path: &str) -> Module {
    Module { path: path.into(), size: CODE.len() as u64, checksum: xxh3_64(CODE) }
}

fn block_of(entries: impl IntoIterator<Item = Entry<'static>>) -> Vec<u8> {
    let mut block = Vec::new();
    entries.into_iter().for_each(|entry| entry.write(&mut block));
    block
}

/// What `tests/record/version-1` holds. Its second round takes two blocks.
fn sample() -> Vec<Vec<u8>> {
    vec![
        block_of([start()]),
        block_of([
            Entry::Module(module("/opt/lib/../bank")),
            piece(Kind::Inputs, 0, 1, b"one one one one one one one one "),
            piece(Kind::Notes, 0, 0, b"a no"),
            Entry::Cut,
        ]),
        block_of([piece(Kind::Inputs, 0, 2, b"two"), piece(Kind::Dependences, 3, 9, b"edge")]),
        block_of([piece(Kind::Notes, 0, 0, b"te\na note\n"), Entry::Note("another"), Entry::Cut]),
        block_of([Entry::End(END)]),
    ]
}

fn journal(blocks: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = block::Writer::new(&mut bytes).unwrap();
    blocks.iter().for_each(|block| writer.write(block).unwrap());
    bytes
}

fn files_under(folder: &Path, prefix: &str, files: &mut Files) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            files_under(&entry.path(), &format!("{name}/"), files);
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
}

struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        fs::create_dir_all(bench.recording().join(MODULES_FOLDER)).unwrap();
        fs::write(module("/").copy_in(&bench.recording()), CODE).unwrap();
        bench
    }

    fn recording(&self) -> PathBuf {
        self.0.path().join("recording")
    }

    /// Whatever the outcome, nothing may have been written outside the folder.
    fn read(&self, journal: &[u8]) -> Result<(Contents, Files), String> {
        fs::write(self.recording().join(JOURNAL_FILE), journal).unwrap();
        let folder = self.0.path().join("unpacked");
        fs::create_dir(&folder).unwrap();
        let contents = unpack(&self.recording(), &folder).map_err(|error| format!("{error:#}"));
        assert_eq!(fs::read_dir(self.0.path()).unwrap().count(), 2);
        let mut files = Files::new();
        files_under(&folder, "", &mut files);
        fs::remove_dir_all(folder).unwrap();
        Ok((contents?, files))
    }

    fn refusal(&self, journal: &[u8]) -> String {
        self.read(journal).err().expect("it was accepted")
    }
}

fn stream(mark: u64, bytes: &[u8]) -> Vec<u8> {
    [&mark.to_le_bytes(), bytes].concat()
}

#[test]
fn version_1_is_still_read() {
    let bench = Bench::new();
    for bytes in [&include_bytes!("../../tests/record/version-1/journal")[..], &journal(&sample())]
    {
        let (contents, files) = bench.read(bytes).unwrap();
        assert_eq!(Entry::Start(contents.start), start());
        assert_eq!(contents.end, Some(END));
        assert_eq!(contents.notes.lines, ["a note", "another"]);
        let expected = [
            ("0.dependences.3", stream(9, b"edge")),
            ("0.inputs.0", stream(2, b"one one one one one one one one two")),
            ("0.notes.0", stream(0, b"a note\na note\n")),
            ("root/opt/bank", CODE.to_vec()),
        ];
        assert_eq!(files, expected.map(|(name, bytes)| (name.to_owned(), bytes)).into());
    }
}

#[test]
fn a_truncated_journal_ends_at_its_last_cut() {
    let (bench, blocks) = (Bench::new(), sample());
    let whole = journal(&blocks);
    let [first_cut, second_cut] = [2, 4].map(|count| journal(&blocks[..count]).len());
    for length in 0..whole.len() {
        if length < first_cut {
            assert!(bench.refusal(&whole[..length]).contains("truncated"), "{length}");
            continue;
        }
        let (contents, files) = bench.read(&whole[..length]).unwrap();
        assert_eq!(contents.end, None);
        let edges = files.get("0.dependences.3").cloned().unwrap_or(stream(0, b""));
        if length < second_cut {
            assert_eq!(files["0.inputs.0"], stream(1, b"one one one one one one one one "));
            assert_eq!(edges, stream(0, b""));
        } else {
            assert_eq!(edges, stream(9, b"edge"));
        }
    }
}

#[test]
fn a_change_of_any_byte_is_refused() {
    let (bench, whole) = (Bench::new(), journal(&sample()));
    for index in 0..whole.len() {
        let mut bytes = whole.clone();
        bytes[index] ^= 2 << (index % 7);
        let cause = if (12..16).contains(&index) { "newer" } else { "damaged" };
        let refusal = bench.refusal(&bytes);
        assert!(refusal.contains(cause), "byte {index}: {refusal}");
    }
}

#[test]
fn a_lost_block_is_refused() {
    let blocks = sample();
    let mut bytes = journal(&blocks);
    bytes.drain(journal(&blocks[..2]).len()..journal(&blocks[..3]).len());
    assert!(Bench::new().refusal(&bytes).contains("bad checksum"));
}

#[test]
fn entries_must_be_in_order() {
    let bench = Bench::new();
    for entries in
        [vec![Entry::Cut], vec![start(), start()], vec![start(), Entry::End(END), Entry::Cut]]
    {
        assert!(bench.refusal(&journal(&[block_of(entries)])).contains("out of order"));
    }
}

fn with_modules(modules: impl IntoIterator<Item = Module>) -> Vec<u8> {
    let modules = block_of(modules.into_iter().map(Entry::Module));
    journal(&[block_of([start()]), modules, block_of([Entry::End(END)])])
}

#[test]
fn names_stay_inside_the_folder() {
    let bench = Bench::new();
    for path in ["/../../out", "/a/../../../out", "../../out", "out", "", "/", "/a/.."] {
        let refusal = bench.refusal(&with_modules([module(path)]));
        assert!(refusal.contains("is no place for a file of code"), "{path}: {refusal}");
    }
    let absolute = bench.0.path().join("out");
    let (_, files) = bench.read(&with_modules([module(absolute.to_str().unwrap())])).unwrap();
    assert_eq!(files[&format!("root{}", absolute.display())], CODE);
}

#[test]
fn sizes_have_limits() {
    let bench = Bench::new();
    let many = with_modules(vec![module("/a"); MAX_MODULES + 1]);
    assert!(bench.refusal(&many).contains("limit of 4096 files"));
    let large = with_modules([Module { size: MAX_MODULE_BYTES + 1, ..module("/a") }]);
    assert!(bench.refusal(&large).contains("limit of 16 GiB"));
    assert!(bench.refusal(&journal(&[vec![0; (16 << 20) + 1]])).contains("limit of 16 MiB"));
    let deep = with_modules([module(&"/a/..".repeat(1 << 20))]);
    assert!(bench.refusal(&deep).len() < 200);
}

#[test]
fn a_processor_must_have_the_recorded_features() {
    processor::require(&processor::features()).unwrap();
    let error = processor::require(&format!("{} avx9000", processor::features())).unwrap_err();
    assert!(error.to_string().ends_with("may have used: avx9000"));
}

/// Blocks are changed before they get their checksums, so that the changes reach the parser.
#[test]
fn made_up_journals_never_crash_the_reader() {
    let bench = Bench::new();
    let mut count = 0u64;
    let mut below = |bound: usize| {
        count += 1;
        xxh3_64(&count.to_le_bytes()) as usize % bound
    };
    let mut outcomes = [0; 2];
    for _ in 0..800 {
        let mut blocks = sample();
        for _ in 0..=below(3) {
            let donor = blocks[below(5)].clone();
            let block = &mut blocks[below(5)];
            let at = below(block.len() + 1);
            match below(6) {
                0 => block.truncate(at),
                1 => block.insert(at, below(256) as u8),
                2 => drop(block.splice(at..at, donor)),
                _ if at == block.len() => {}
                3 => block[at] = [0, 0xff, b'/', b'.'][below(4)],
                _ => block[at] ^= 1 << below(8),
            }
        }
        let outcome = bench.read(&journal(&blocks));
        assert!(outcome.as_ref().err().is_none_or(|it| !it.contains(char::is_control)));
        outcomes[usize::from(outcome.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 80), "{outcomes:?}");
}
