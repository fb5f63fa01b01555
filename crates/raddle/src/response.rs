//! Response files: `@file` stands for the arguments in the file, quoted as GNU tools quote them.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::argument::joined;

/// How deeply response files may name one another.
const MAX_DEPTH: usize = 32;
/// How much one command's response files may hold together.
const MAX_BYTES: u64 = 64 << 20;
/// Each file counts as at least this much, which bounds how many are opened.
const MIN_FILE_BYTES: u64 = 1 << 10;
/// A longer command line goes through a file. Linux always allows twice as much.
const MAX_COMMAND_BYTES: usize = 64 << 10;

/// Replaces each `@file` with its arguments. One that names no file stays, as it does for clang.
pub fn expand(arguments: Vec<OsString>) -> Result<Vec<OsString>> {
    let mut expanded: Vec<OsString> = Vec::new();
    let mut budget: u64 = MAX_BYTES;
    expand_into(&mut expanded, arguments, 0, &mut budget)?;
    Ok(expanded)
}

fn expand_into(
    expanded: &mut Vec<OsString>,
    arguments: Vec<OsString>,
    depth: usize,
    budget: &mut u64,
) -> Result<()> {
    for argument in arguments {
        let named: Option<&Path> =
            argument.as_bytes().strip_prefix(b"@").map(|name| Path::new(OsStr::from_bytes(name)));
        let Some(path) = named.filter(|path| path.exists()) else {
            expanded.push(argument);
            continue;
        };
        ensure!(
            depth < MAX_DEPTH,
            "response files nest more than {MAX_DEPTH} deep at {}; does it name itself?",
            path.display()
        );
        let text: Vec<u8> = read(path, budget)
            .with_context(|| format!("cannot read the response file {}", path.display()))?;
        expand_into(expanded, split(&text), depth + 1, budget)?;
    }
    Ok(())
}

fn read(path: &Path, budget: &mut u64) -> Result<Vec<u8>> {
    let mut bytes: Vec<u8> = Vec::new();
    File::open(path)?.take(*budget + 1).read_to_end(&mut bytes)?;
    *budget = budget.checked_sub(MIN_FILE_BYTES.max(bytes.len() as u64)).with_context(|| {
        format!("one command's response files may hold {} MiB together", MAX_BYTES >> 20)
    })?;
    decode(bytes)
}

fn decode(bytes: Vec<u8>) -> Result<Vec<u8>> {
    let text: Vec<u8> = match bytes.as_slice() {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes)?,
        // With no mark, the zero half of the first character tells the byte order.
        [1..=0xff, 0, ..] => from_utf16(&bytes, u16::from_le_bytes)?,
        [0, 1..=0xff, ..] => from_utf16(&bytes, u16::from_be_bytes)?,
        _ => bytes,
    };
    ensure!(!text.contains(&0), "it holds a zero byte, so it is not text");
    Ok(text)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>> {
    let (pairs, []) = bytes.as_chunks::<2>() else { bail!("its UTF-16 ends in half a character") };
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    Ok(String::from_utf16(&units).context("it is not valid UTF-16")?.into_bytes())
}

/// Splits text into arguments at white space, minding quotes and backslashes.
pub fn split(text: &[u8]) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut quote: Option<u8> = None;
    let mut bytes: std::slice::Iter<u8> = text.iter();
    while let Some(&byte) = bytes.next() {
        match byte {
            b'\\' => word.get_or_insert_default().push(*bytes.next().unwrap_or(&byte)),
            _ if quote == Some(byte) => quote = None,
            b'"' | b'\'' if quote.is_none() => {
                quote = Some(byte);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && byte.is_ascii_whitespace() => {
                arguments.extend(word.take().map(OsString::from_vec));
            }
            _ => word.get_or_insert_default().push(byte),
        }
    }
    arguments.extend(word.map(OsString::from_vec));
    arguments
}

/// Appends `argument` between double quotes, in the form that [`split`] reads.
pub fn quote(argument: &OsStr, text: &mut Vec<u8>) {
    text.push(b'"');
    for &byte in argument.as_bytes() {
        if matches!(byte, b'"' | b'\\') {
            text.push(b'\\');
        }
        text.push(byte);
    }
    text.push(b'"');
}

/// Returns `arguments`, or a response file in `scratch` if they may be too long for the kernel.
pub fn fit(arguments: &[OsString], scratch: &Path) -> io::Result<Vec<OsString>> {
    if arguments.iter().map(|argument| argument.len() + 1).sum::<usize>() <= MAX_COMMAND_BYTES {
        return Ok(arguments.to_vec());
    }
    let mut text: Vec<u8> = Vec::new();
    for argument in arguments {
        quote(argument, &mut text);
        text.push(b'\n');
    }
    let path: PathBuf = scratch.join("arguments");
    fs::write(&path, text)?;
    Ok(vec![joined("@", path)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_arguments_come_back_unchanged() {
        let arguments = ["", "a b", "it's", "\"", "\\", "two\nlines", "é"].map(OsString::from);
        let mut text = Vec::new();
        for argument in &arguments {
            quote(argument, &mut text);
            text.push(b' ');
        }
        assert_eq!(split(&text), arguments);
    }

    #[test]
    fn every_short_input_is_read_or_refused() {
        let alphabet = [0, b' ', b'"', b'\'', b'\\', b'a', 0xd8, 0xfe, 0xff];
        for mut number in 0..alphabet.len().pow(5) {
            let mut bytes = Vec::new();
            while number > 0 {
                bytes.push(alphabet[number % alphabet.len()]);
                number /= alphabet.len();
            }
            if let Ok(text) = decode(bytes) {
                assert!(split(&text).iter().all(|word| !word.as_bytes().contains(&0)));
            }
        }
    }
}
