//! Reads options from a variable, a function of the program's, or a file that one of them includes.

use core::fmt;

use super::table::{INCLUDE, INCLUDE_IF_EXISTS, Spec, TABLE};
use super::values::Options;
use crate::text::{BYTE_ORDER_MARK, Excerpt, Shown, Unreadable};

/// The environment variable that holds the options.
pub const VARIABLE: &str = "RADDLE_OPTIONS";
/// ThreadSanitizer's variable, which [`VARIABLE`] overrides.
pub const TSAN_VARIABLE: &str = "TSAN_OPTIONS";
/// The most files that one source of options may include, at any depth.
pub const MAX_INCLUDES: u32 = 16;

/// Where options come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// [`VARIABLE`], in which an unknown name is a mistake.
    Own,
    /// Something of this name that was written for ThreadSanitizer, which has many more options.
    Tsan(&'static str),
}

/// Reads the files that options include.
pub trait Files<'a> {
    /// The file's text, as [`crate::text::decode`] gives it.
    fn read(&mut self, path: &[u8]) -> Result<&'a [u8], Unreadable>;
}

/// Why options were refused. It displays as one line with the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error<'a> {
    source: Source,
    /// The included file and its line.
    place: Option<(&'a [u8], usize)>,
    problem: Problem<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Problem<'a> {
    Unknown { name: &'a [u8] },
    Stray { word: &'a [u8] },
    BadValue { name: &'static str, expects: &'static str, value: &'a [u8] },
    OpenQuote { name: &'a [u8] },
    File { path: &'a [u8], why: Unreadable },
    TooManyFiles,
}

impl fmt::Display for Error<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.place, self.source) {
            (Some((path, line)), _) => write!(f, "{}:{line}: ", Shown(path))?,
            (None, Source::Own) => write!(f, "{VARIABLE}: ")?,
            (None, Source::Tsan(name)) => write!(f, "{name}: ")?,
        }
        match self.problem {
            Problem::Unknown { name } => {
                write!(f, "unknown option {}; the options are", Excerpt(name))?;
                let mut separator: &str = " ";
                for spec in TABLE {
                    write!(f, "{separator}{}", spec.name)?;
                    separator = ", ";
                }
                Ok(())
            }
            Problem::Stray { word } => write!(f, "expected name=value, not {}", Excerpt(word)),
            Problem::BadValue { name, expects, value } => {
                write!(f, "option `{name}` takes {expects}, not {}", Excerpt(value))
            }
            Problem::OpenQuote { name } => {
                write!(f, "option {} lacks its closing quote", Excerpt(name))
            }
            Problem::File { path, why } => write!(f, "the included file {} {why}", Shown(path)),
            Problem::TooManyFiles => {
                write!(f, "more than {MAX_INCLUDES} files are included; does one include itself?")
            }
        }
    }
}

impl core::error::Error for Error<'_> {}

impl<'a> Options<'a> {
    /// Lets `text` override these options.
    pub fn apply(
        &mut self,
        text: &'a [u8],
        source: Source,
        files: &mut dyn Files<'a>,
    ) -> Result<(), Error<'a>> {
        Parser { options: self, source, files, included: 0 }.read(text, None)
    }
}

struct Parser<'p, 'a> {
    options: &'p mut Options<'a>,
    source: Source,
    files: &'p mut dyn Files<'a>,
    included: u32,
}

impl<'a> Parser<'_, 'a> {
    fn read(&mut self, text: &'a [u8], file: Option<&'a [u8]>) -> Result<(), Error<'a>> {
        let source: Source = self.source;
        // A variable may have come from a file by way of `$(cat ...)`.
        let mut rest: &[u8] = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
        loop {
            rest = split_where(rest, |byte| !is_separator(byte)).1;
            match rest {
                [] => return Ok(()),
                [b'#', ..] => rest = split_where(rest, |byte| byte == b'\n').1,
                _ => {
                    let before: &[u8] = &text[..text.len() - rest.len()];
                    let line = || -> usize { before.split(|&byte| byte == b'\n').count() };
                    let locate = |problem: Problem<'a>| -> Error<'a> {
                        Error { source, place: file.map(|path| (path, line())), problem }
                    };
                    if let Some((path, inner)) = self.take_option(&mut rest).map_err(locate)? {
                        self.read(inner, Some(path))?;
                    }
                }
            }
        }
    }

    /// Sets the first option in `rest`. If that includes a file, returns the file.
    fn take_option(&mut self, rest: &mut &'a [u8]) -> Result<Option<Included<'a>>, Problem<'a>> {
        let (name, value): (&[u8], Option<&[u8]>);
        (name, *rest) = split_where(rest, |byte| is_separator(byte) || byte == b'=');
        (value, *rest) = match skip_blanks(rest) {
            [b'=', after @ ..] => split_value(after)
                .map(|(value, rest)| (Some(value), rest))
                .ok_or(Problem::OpenQuote { name })?,
            _ => (None, *rest),
        };
        let Some(spec) = TABLE.iter().find(|spec| spec.name.as_bytes() == name) else {
            let is_name: bool = !name.is_empty()
                && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
            return match self.source {
                Source::Own => Err(Problem::Unknown { name }),
                Source::Tsan(_) if is_name && value.is_some() => Ok(None),
                Source::Tsan(_) => Err(Problem::Stray { word: name }),
            };
        };
        let Spec { name, expects, set, .. }: Spec = *spec;
        let value: &[u8] = value.unwrap_or_default();
        set(self.options, value).ok_or(Problem::BadValue { name, expects, value })?;
        if name != INCLUDE && name != INCLUDE_IF_EXISTS {
            return Ok(None);
        }
        self.included += 1;
        if self.included > MAX_INCLUDES {
            return Err(Problem::TooManyFiles);
        }
        match self.files.read(value) {
            Ok(text) => Ok(Some((value, text))),
            Err(Unreadable::Missing) if name == INCLUDE_IF_EXISTS => Ok(None),
            Err(why) => Err(Problem::File { path: value, why }),
        }
    }
}

/// A file's path and text.
type Included<'a> = (&'a [u8], &'a [u8]);

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b',' || byte == b':'
}

fn split_where(text: &[u8], ends: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|&byte| ends(byte)).unwrap_or(text.len()))
}

/// Stops at a line's end, so that an option with no value does not take the next line for one.
fn skip_blanks(text: &[u8]) -> &[u8] {
    split_where(text, |byte| byte != b' ' && byte != b'\t').1
}

/// Splits what follows `=` into the value and the rest; `None` if a quote stays open.
fn split_value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (word, rest): (&[u8], &[u8]) = match skip_blanks(text) {
        [quote @ (b'"' | b'\''), inside @ ..] => {
            let (value, rest): (&[u8], &[u8]) = split_where(inside, |byte| byte == *quote);
            return Some((value, rest.get(1..)?));
        }
        bare => split_where(bare, is_separator),
    };
    let is_next_option: bool =
        text.first().is_some_and(u8::is_ascii_whitespace) && word.contains(&b'=');
    Some(if is_next_option { (b"", text) } else { (word, rest) })
}
