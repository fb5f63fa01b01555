//! The profile: what the next run of a program should watch from birth, and what it should guess.
//!
//! ```text
//! raddle-profile 1
//! program IDENTITY
//! watch KEY                the context's objects are watched, or split if they are large
//! survey KEY               as watch, and every chunk is watched for one run
//! seam KEY START END       these offsets of its split objects are watched
//! guess KEY OUTSIDE INSIDE the hypotheses for its objects that are made outside atomic blocks, and inside
//! end LINES                how many lines came between `program` and this
//! ```
//!
//! Numbers after the first line are hexadecimal.

use core::fmt;

pub const VERSION: u64 = 1;
pub const MAX_BYTES: usize = 16 << 20;
pub const LAST_HYPOTHESIS: u64 = 7;
const MAGIC: &str = "raddle-profile";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    Watch {
        key: u64,
    },
    Survey {
        key: u64,
    },
    Seam {
        key: u64,
        start: u64,
        end: u64,
    },
    /// Each hypothesis is a number up to [`LAST_HYPOTHESIS`], or zero for none.
    Guess {
        key: u64,
        hypotheses: [u8; 2],
    },
}

impl Line {
    /// The context that it is about.
    pub fn key(self) -> u64 {
        match self {
            Line::Watch { key } | Line::Survey { key } => key,
            Line::Seam { key, .. } | Line::Guess { key, .. } => key,
        }
    }
}

/// Why a profile cannot be used. It displays as a predicate of "the profile".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    TooLarge,
    Damaged { line: usize },
    Truncated,
    UnknownVersion(u64),
    Stale,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Problem::TooLarge => write!(f, "is larger than {} MiB", MAX_BYTES >> 20),
            Problem::Damaged { line } => write!(f, "is damaged at line {line}"),
            Problem::Truncated => write!(f, "is damaged: it ends early"),
            Problem::UnknownVersion(version) => {
                write!(f, "has version {version}, from a newer Raddle")
            }
            Problem::Stale => write!(f, "is stale: it is for another build of the program"),
        }
    }
}

pub fn write(out: &mut impl fmt::Write, identity: u64, lines: &[Line]) -> fmt::Result {
    writeln!(out, "{MAGIC} {VERSION}\nprogram {identity:x}")?;
    for line in lines {
        match line {
            Line::Watch { key } => writeln!(out, "watch {key:x}"),
            Line::Survey { key } => writeln!(out, "survey {key:x}"),
            Line::Seam { key, start, end } => writeln!(out, "seam {key:x} {start:x} {end:x}"),
            Line::Guess { key, hypotheses: [outside, inside] } => {
                writeln!(out, "guess {key:x} {outside:x} {inside:x}")
            }
        }?;
    }
    writeln!(out, "end {:x}", lines.len())
}

/// Gives `apply` every line, or none if there is a problem. An empty file is an empty profile.
/// `bytes` is scratch space afterwards.
pub fn read(bytes: &mut [u8], identity: u64, apply: impl FnMut(Line)) -> Result<(), Problem> {
    if bytes.len() > MAX_BYTES {
        return Err(Problem::TooLarge);
    }
    let text: &[u8] = to_ascii(bytes);
    if text.trim_ascii().is_empty() {
        return Ok(());
    }
    scan(text, identity, |_| {})?;
    scan(text, identity, apply)
}

/// Undoes what an editor may have done to a file that is all ASCII.
fn to_ascii(bytes: &mut [u8]) -> &[u8] {
    let (skipped, step): (usize, usize) = match bytes {
        [0xef, 0xbb, 0xbf, ..] => (3, 1),
        [0xff, 0xfe, ..] => (2, 2),
        [0xfe, 0xff, ..] => (3, 2),
        [1..=255, 0, ..] => (0, 2),
        [0, 1..=255, ..] => (1, 2),
        _ => (0, 1),
    };
    let len: usize = bytes.len().saturating_sub(skipped).div_ceil(step);
    (0..len).for_each(|index| bytes[index] = bytes[skipped + index * step]);
    &bytes[..len]
}

/// A line's word, its numbers and how many of those there are.
fn split(line: &[u8]) -> Option<(&str, [u64; 3], usize)> {
    let mut words = core::str::from_utf8(line).ok()?.split_ascii_whitespace();
    let word: &str = words.next()?;
    let (mut numbers, mut count): ([u64; 3], usize) = ([0; 3], 0);
    for digits in words {
        *numbers.get_mut(count)? =
            u64::from_str_radix(digits, if word == MAGIC { 10 } else { 16 }).ok()?;
        count += 1;
    }
    Some((word, numbers, count))
}

fn scan(text: &[u8], identity: u64, mut apply: impl FnMut(Line)) -> Result<(), Problem> {
    let line_end: u8 = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = (1..).zip(text.split(|&byte| byte == line_end));
    let mut lines = lines.filter(|(_, line)| !line.trim_ascii().is_empty()).enumerate();
    while let Some((index, (line, bytes))) = lines.next() {
        match (index, split(bytes).ok_or(Problem::Damaged { line })?) {
            (0, (MAGIC, [VERSION, ..], 1)) => {}
            (0, (MAGIC, [version, ..], 1)) => return Err(Problem::UnknownVersion(version)),
            (1, ("program", [found, ..], 1)) if found == identity => {}
            (1, ("program", _, 1)) => return Err(Problem::Stale),
            (2.., ("watch", [key, ..], 1)) => apply(Line::Watch { key }),
            (2.., ("survey", [key, ..], 1)) => apply(Line::Survey { key }),
            (2.., ("seam", [key, start, end], 3)) if start < end => {
                apply(Line::Seam { key, start, end })
            }
            (2.., ("guess", [key, outside, inside], 3))
                if outside.max(inside) <= LAST_HYPOTHESIS =>
            {
                apply(Line::Guess { key, hypotheses: [outside as u8, inside as u8] })
            }
            (2.., ("end", [count, ..], 1)) if count == index as u64 - 2 => {
                return lines
                    .next()
                    .map_or(Ok(()), |(_, (line, _))| Err(Problem::Damaged { line }));
            }
            _ => return Err(Problem::Damaged { line }),
        }
    }
    Err(Problem::Truncated)
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use std::{format, string::String, vec::Vec};

    const VERSION_1: &str =
        "raddle-profile 1\nprogram 2a\nwatch a\nsurvey b\nseam b 40 80\nend 3\n";
    const LINES: [Line; 3] = [
        Line::Watch { key: 10 },
        Line::Survey { key: 11 },
        Line::Seam { key: 11, start: 64, end: 128 },
    ];

    fn lines_of(bytes: impl Into<Vec<u8>>) -> Result<Vec<Line>, Problem> {
        let mut lines = Vec::new();
        let result = read(&mut bytes.into(), 42, |line| lines.push(line));
        assert!(result.is_ok() || lines.is_empty(), "a bad profile was partly applied");
        result.map(|()| lines)
    }

    #[test]
    fn version_1_is_written_and_read() {
        let mut text = String::new();
        write(&mut text, 42, &LINES).unwrap();
        assert_eq!(text, VERSION_1);
        assert_eq!(lines_of(text).unwrap(), LINES);
    }

    #[test]
    fn hypotheses_are_kept_and_an_unknown_one_is_damage() {
        let (mut text, guess) = (String::new(), Line::Guess { key: 12, hypotheses: [7, 0] });
        write(&mut text, 42, &[LINES[0], guess]).unwrap();
        assert_eq!(lines_of(text.clone()).unwrap(), [LINES[0], guess]);
        assert_eq!(lines_of(text.replace("c 7", "c 8")), Err(Problem::Damaged { line: 4 }));
    }

    #[test]
    fn an_edited_file_reads_like_a_clean_one() {
        let marked = format!("\u{feff}{}", VERSION_1.replace('\n', " \r\n\r\n\t"));
        let little =
            |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>();
        let forms = [
            little(&marked),
            big(&marked),
            little(VERSION_1),
            big(VERSION_1),
            marked.into(),
            VERSION_1.trim().into(),
            VERSION_1.replace('\n', "\r").into(),
        ];
        for bytes in forms {
            assert_eq!(lines_of(bytes).unwrap(), LINES);
        }
    }

    #[test]
    fn each_problem_is_named() {
        assert_eq!(lines_of(VERSION_1.replace("2a", "2b")), Err(Problem::Stale));
        assert_eq!(lines_of(VERSION_1.replace("e 1", "e 12")), Err(Problem::UnknownVersion(12)));
        assert_eq!(lines_of(VERSION_1.replace("40", "4z")), Err(Problem::Damaged { line: 5 }));
        assert_eq!(lines_of(VERSION_1.replace("watch a\n", "")), Err(Problem::Damaged { line: 5 }));
        assert_eq!(lines_of(std::vec![b' '; MAX_BYTES + 1]), Err(Problem::TooLarge));
        for len in 1..VERSION_1.len() - 1 {
            assert!(lines_of(&VERSION_1[..len]).is_err(), "{len} bytes were accepted");
        }
    }
}
