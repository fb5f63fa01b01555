//! Fetches one line of a source file, whatever its encoding.

use std::fs::{self, Metadata};
use std::path::Path;
use std::time::SystemTime;

/// The largest source file that is read.
const MAX_BYTES: u64 = 64 << 20;

pub struct Line {
    pub text: String,
    /// Whether the file was modified after the module was linked.
    pub stale: bool,
}

/// Line `number` of `file`, counted from 1, or what to say of the file if it cannot be shown.
pub fn line(file: &Path, number: u32, module: Option<&Path>) -> Result<Line, &'static str> {
    const UNREADABLE: &str = "cannot be read";
    // Reading a pipe or a device might never end.
    let metadata: Metadata = fs::metadata(file).ok().filter(Metadata::is_file).ok_or(UNREADABLE)?;
    if metadata.len() > MAX_BYTES {
        return Err("is too large to show");
    }
    let text: String = decode(&fs::read(file).map_err(|_| UNREADABLE)?);
    let line: &str =
        nth_line(&text, number).ok_or("no longer has this line; it changed after the build")?;
    let built: Option<SystemTime> = module.and_then(|path| path.metadata().ok()?.modified().ok());
    let stale: bool = built.zip(metadata.modified().ok()).is_some_and(|(built, edit)| edit > built);
    Ok(Line { text: line.trim_end().to_owned(), stale })
}

fn decode(bytes: &[u8]) -> String {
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

fn nth_line(text: &str, number: u32) -> Option<&str> {
    let end: char = if text.contains('\n') { '\n' } else { '\r' };
    text.split_terminator(end).nth(number.checked_sub(1)? as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8], number: u32) -> Result<String, &'static str> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        line(file.path(), number, None).map(|line| line.text)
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
        assert_eq!(line(folder.path(), 1, None).err(), Some("cannot be read"));
        let huge = folder.path().join("huge.c");
        fs::File::create(&huge).unwrap().set_len(MAX_BYTES + 1).unwrap();
        assert_eq!(line(&huge, 1, None).err(), Some("is too large to show"));
    }
}
