//! Fetches lines of source files, whatever their encoding.

use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::escape::shortened;
use crate::model::{Entry, Frame, Source, Stack};

/// The largest source file that is read.
const MAX_BYTES: u64 = 64 << 20;
/// How many lines are kept on each side of a frame's.
const CONTEXT: u32 = 3;

struct File {
    text: String,
    modified: Option<SystemTime>,
}

/// The files read so far, or what to say of each that cannot be shown.
#[derive(Default)]
pub struct Sources(HashMap<PathBuf, Result<File, &'static str>>);

impl Sources {
    /// Gives their source to the first `count` frames that are the user's, or else to the innermost.
    pub fn attach(&mut self, stack: &mut Stack, count: usize) {
        let is_all_library: bool = stack.frames().all(|frame| frame.library);
        let frames = stack.0.iter_mut().filter_map(|entry| match entry {
            Entry::Frame(frame) if is_all_library || !frame.library => Some(frame),
            _ => None,
        });
        frames.take(if is_all_library { 1 } else { count }).for_each(|it| self.attach_to(it));
    }

    pub fn attach_to(&mut self, frame: &mut Frame) {
        if let (Some(file), Some(line)) = (&frame.file, frame.line) {
            frame.source = Some(self.around(file, line, frame.code.module.as_deref()));
        }
    }

    /// Lines are counted from 1.
    fn around(&mut self, path: &Path, line: u32, module: Option<&Path>) -> Source {
        let first_line: u32 = line.saturating_sub(CONTEXT).max(1);
        let missing = |problem: &str| -> Source {
            Source { first_line, lines: Vec::new(), problem: Some(problem.to_owned()) }
        };
        let file: &File = match self.0.entry(path.to_owned()).or_insert_with(|| read(path)) {
            Ok(file) => file,
            Err(problem) => return missing(problem),
        };
        let end: char = if file.text.contains('\n') { '\n' } else { '\r' };
        let lines: Vec<String> = (file.text.split_terminator(end))
            .take(line as usize + CONTEXT as usize)
            .skip(first_line as usize - 1)
            .map(|line| shortened(line.trim_end()))
            .collect();
        if first_line as usize + lines.len() <= line as usize {
            return missing("no longer has this line; it changed after the build");
        }
        let built: Option<SystemTime> = module.and_then(|it| it.metadata().ok()?.modified().ok());
        let is_stale: bool = built.zip(file.modified).is_some_and(|(built, edit)| edit > built);
        let problem: Option<String> =
            is_stale.then(|| "changed after the build, so this may be the wrong line".to_owned());
        Source { first_line, lines, problem }
    }
}

fn read(path: &Path) -> Result<File, &'static str> {
    const UNREADABLE: &str = "cannot be read";
    // Reading a pipe or a device might never end.
    let metadata: Metadata = fs::metadata(path).ok().filter(Metadata::is_file).ok_or(UNREADABLE)?;
    if metadata.len() > MAX_BYTES {
        return Err("is too large to show");
    }
    let text: String = decode(&fs::read(path).map_err(|_| UNREADABLE)?);
    Ok(File { text, modified: metadata.modified().ok() })
}

pub fn decode(bytes: &[u8]) -> String {
    match bytes {
        [0xff, 0xfe, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks::<2>().0.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(path: &Path, number: u32) -> Result<String, String> {
        let Source { first_line, lines, problem } = Sources::default().around(path, number, None);
        problem.map_or_else(|| Ok(lines[(number - first_line) as usize].clone()), Err)
    }

    fn read(bytes: &[u8], number: u32) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        line(file.path(), number)
    }

    #[test]
    fn encodings_and_line_ends_read_alike() {
        let utf16 = |unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            "\u{feff}é = 1;\r\nb = 2;".encode_utf16().flat_map(unit).collect()
        };
        for bytes in [
            "é = 1;\nb = 2;\n".into(),
            "\u{feff}é = 1;\r\nb = 2;\r\n".into(),
            "é = 1;\rb = 2;\r".into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ] {
            assert_eq!(read(&bytes, 1).unwrap(), "é = 1;");
            assert_eq!(read(&bytes, 2).unwrap(), "b = 2;");
            assert!(read(&bytes, 3).is_err());
        }
    }

    #[test]
    fn bytes_of_other_encodings_are_replaced() {
        assert_eq!(read(b"a; // caf\xe9\n", 1).unwrap(), "a; // caf\u{fffd}");
    }

    #[test]
    fn folders_and_huge_files_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(line(folder.path(), 1).unwrap_err(), "cannot be read");
        let huge = folder.path().join("huge.c");
        fs::File::create(&huge).unwrap().set_len(MAX_BYTES + 1).unwrap();
        assert_eq!(line(&huge, 1).unwrap_err(), "is too large to show");
    }
}
