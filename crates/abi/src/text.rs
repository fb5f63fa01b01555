//! The text files that people write for Raddle, however their editor saved them.

use core::fmt::{self, Write};

/// The largest file of options or suppressions.
pub const MAX_FILE_BYTES: usize = 1 << 20;

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Why a file gave no text. It displays as the rest of a sentence about the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreadable {
    Missing,
    Folder,
    Errno(i32),
    TooLarge,
    NotText,
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unreadable::Missing => f.write_str("does not exist"),
            Unreadable::Folder => f.write_str("is a folder"),
            Unreadable::Errno(errno) => write!(f, "cannot be read (errno {errno})"),
            Unreadable::TooLarge => write!(f, "is larger than {} MiB", MAX_FILE_BYTES >> 20),
            Unreadable::NotText => f.write_str("is not text in UTF-8 or UTF-16"),
        }
    }
}

/// Passes a file on as UTF-8 with no byte order mark and with `\n` for every kind of line end.
///
/// Bytes of other encodings pass unchanged: they do no harm in a comment or a path.
pub fn decode(bytes: &[u8], mut push: impl FnMut(u8)) -> Result<(), Unreadable> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Unreadable::TooLarge);
    }
    let mut previous: u8 = 0;
    let mut add = |byte: u8| -> Result<(), Unreadable> {
        match (core::mem::replace(&mut previous, byte), byte) {
            (_, 0) => return Err(Unreadable::NotText),
            (b'\r', b'\n') => {}
            (_, b'\r') => push(b'\n'),
            _ => push(byte),
        }
        Ok(())
    };
    // Both formats start with an ASCII character, so UTF-16 shows itself even without a mark.
    let is_big_endian: bool = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => false,
        [0xfe, 0xff, ..] | [0, _, ..] => true,
        _ => {
            let text: &[u8] = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes);
            return text.iter().copied().try_for_each(add);
        }
    };
    let (pairs, []) = bytes.as_chunks::<2>() else { return Err(Unreadable::NotText) };
    let unit: fn([u8; 2]) -> u16 =
        if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    char::decode_utf16(pairs.iter().copied().map(unit).skip_while(|&unit| unit == 0xfeff))
        .try_for_each(|decoded| {
            let letter: char = decoded.map_err(|_| Unreadable::NotText)?;
            letter.encode_utf8(&mut [0; 4]).bytes().try_for_each(&mut add)
        })
}

/// Shows a user's text with nothing that a terminal would act on.
pub struct Shown<'a>(pub &'a [u8]);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for letter in chunk.valid().chars() {
                if letter == ' ' || letter.is_ascii_graphic() || letter.is_alphanumeric() {
                    f.write_char(letter)?;
                } else {
                    write!(f, "{}", letter.escape_unicode())?;
                }
            }
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        Ok(())
    }
}

/// As [`Shown`], for the start of the text, in quotes.
pub(crate) struct Excerpt<'a>(pub &'a [u8]);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: &[u8] = &self.0[..self.0.len().min(60)];
        let cut: &str = if shown.len() < self.0.len() { "..." } else { "" };
        write!(f, "`{}{cut}`", Shown(shown))
    }
}
