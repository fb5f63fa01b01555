//! The options in `RADDLE_OPTIONS`: one table, and its parser.
//!
//! Options are `name=value`, separated by white space, commas or colons. A value may be quoted with
//! `'` or `"`. A switch with no value is on. A later option overrides an earlier one.

use core::fmt;

/// The environment variable that holds the options.
pub const VARIABLE: &str = "RADDLE_OPTIONS";
/// The exit status of a program that refuses its options.
pub const USAGE_STATUS: i32 = 2;
/// The longest path that an option may hold.
pub const MAX_PATH_BYTES: usize = 4000;

/// A run's options. Paths are bytes, and empty when unset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options<'a> {
    pub exact: bool,
    pub exit_code: i32,
    pub halt_on_error: bool,
    pub profile: &'a [u8],
    pub profile_dir: &'a [u8],
    pub reporter: &'a [u8],
}

/// One row of [`TABLE`].
pub struct Spec {
    pub name: &'static str,
    /// What a value looks like.
    pub expects: &'static str,
    pub help: &'static str,
    set: for<'a> fn(&mut Options<'a>, &'a [u8]) -> Option<()>,
}

/// Every option.
pub const TABLE: &[Spec] = &[
    Spec {
        name: "mode",
        expects: "races",
        help: "What to look for.",
        set: |_, value| (value == b"races").then_some(()),
    },
    Spec {
        name: "exact",
        expects: "0 or 1",
        help: "Check every access to the byte, leaving nothing to the ownership filter.",
        set: |options, value| switch(value).map(|on| options.exact = on),
    },
    Spec {
        name: "exitcode",
        expects: "0 to 255",
        help: "The exit status of a run with findings. The default is 66.",
        set: |options, value| status(value).map(|code| options.exit_code = code),
    },
    Spec {
        name: "halt_on_error",
        expects: "0 or 1",
        help: "Stop at the first finding.",
        set: |options, value| switch(value).map(|on| options.halt_on_error = on),
    },
    Spec {
        name: "profile",
        expects: "a path",
        help: "The file that remembers what to watch in the next run.",
        set: |options, value| path(value).map(|path| options.profile = path),
    },
    Spec {
        name: "profile_dir",
        expects: "a path",
        help: "A folder with one profile for each program. `profile` overrides it.",
        set: |options, value| path(value).map(|path| options.profile_dir = path),
    },
    Spec {
        name: "reporter",
        expects: "a path",
        help: "The `raddle` command that prints reports. The default is the one that linked the program, then the one on PATH.",
        set: |options, value| path(value).map(|path| options.reporter = path),
    },
];

fn switch(value: &[u8]) -> Option<bool> {
    match value {
        b"" | b"1" | b"true" | b"yes" => Some(true),
        b"0" | b"false" | b"no" => Some(false),
        _ => None,
    }
}

fn status(value: &[u8]) -> Option<i32> {
    let code: u8 = core::str::from_utf8(value).ok()?.parse().ok()?;
    Some(code.into())
}

fn path(value: &[u8]) -> Option<&[u8]> {
    (value.len() <= MAX_PATH_BYTES).then_some(value)
}

/// Why options were refused. It displays as one line with the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error<'a> {
    Unknown { name: &'a [u8] },
    BadValue { name: &'static str, expects: &'static str, value: &'a [u8] },
    OpenQuote { name: &'a [u8] },
}

/// Shows the start of a user's text with nothing that a terminal would act on.
struct Excerpt<'a>(&'a [u8]);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: &[u8] = &self.0[..self.0.len().min(60)];
        let cut: &str = if shown.len() < self.0.len() { "..." } else { "" };
        write!(f, "`{}{cut}`", shown.escape_ascii())
    }
}

impl fmt::Display for Error<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Error::Unknown { name } => {
                write!(f, "unknown option {} in {VARIABLE}; the options are", Excerpt(name))?;
                let mut separator: &str = " ";
                for spec in TABLE {
                    write!(f, "{separator}{}", spec.name)?;
                    separator = ", ";
                }
                Ok(())
            }
            Error::BadValue { name, expects, value } => {
                write!(f, "option `{name}` in {VARIABLE} takes {expects}, not {}", Excerpt(value))
            }
            Error::OpenQuote { name } => {
                write!(f, "option {} in {VARIABLE} lacks its closing quote", Excerpt(name))
            }
        }
    }
}

impl core::error::Error for Error<'_> {}

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b',' || byte == b':'
}

fn split_where(text: &[u8], ends: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|&byte| ends(byte)).unwrap_or(text.len()))
}

impl<'a> Options<'a> {
    /// The options of a run that sets none.
    pub const DEFAULT: Self = Options {
        exact: false,
        exit_code: crate::finding::EXIT_STATUS,
        halt_on_error: false,
        profile: b"",
        profile_dir: b"",
        reporter: b"",
    };

    /// Reads the value of [`VARIABLE`].
    pub fn parse(text: &'a [u8]) -> Result<Self, Error<'a>> {
        let mut options: Self = Self::DEFAULT;
        // The text may have come from a file by way of `$(cat ...)`.
        let mut rest: &[u8] = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
        loop {
            rest = split_where(rest, |byte| !is_separator(byte)).1;
            if rest.is_empty() {
                return Ok(options);
            }
            let (name, value): (&[u8], &[u8]);
            (name, rest) = split_where(rest, |byte| is_separator(byte) || byte == b'=');
            (value, rest) = match rest.trim_ascii_start() {
                [b'=', after @ ..] => split_value(after).ok_or(Error::OpenQuote { name })?,
                _ => (&b""[..], rest),
            };
            let known: Option<&Spec> = TABLE.iter().find(|spec| spec.name.as_bytes() == name);
            let spec: &Spec = known.ok_or(Error::Unknown { name })?;
            let Spec { name, expects, .. } = *spec;
            (spec.set)(&mut options, value).ok_or(Error::BadValue { name, expects, value })?;
        }
    }
}

/// Splits what follows `=` into the value and the rest; `None` if a quote stays open.
fn split_value(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (word, rest): (&[u8], &[u8]) = match text.trim_ascii_start() {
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

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use std::string::ToString;

    #[test]
    fn untidy_text_reads_like_clean_text() {
        let clean = Options::parse(b"exact=1 exitcode=3 profile=p").unwrap();
        assert!(clean.exact && clean.exit_code == 3 && clean.profile == b"p");
        for text in [
            &b"\xef\xbb\xbfexact=1\r\n\r\nexitcode=3\r\nprofile=p\r\n"[..],
            b"  exact , exitcode = 3 : profile = 'p'",
            b"exact=0 exitcode=3 profile=q profile= exact=true profile=\"p\"",
        ] {
            assert_eq!(Options::parse(text), Ok(clean));
        }
    }

    #[test]
    fn quotes_keep_separators() {
        assert_eq!(Options::parse(b"profile='a b:c,d'").unwrap().profile, b"a b:c,d");
    }

    #[test]
    fn errors_name_the_cause_and_send_no_escape_codes() {
        let message = |text: &[u8]| Options::parse(text).unwrap_err().to_string();
        assert!(message(b"exat\x1b=1").starts_with("unknown option `exat\\x1b`"));
        assert!(message(b"exitcode=256").ends_with("takes 0 to 255, not `256`"));
        assert!(message(b"profile='a").ends_with("lacks its closing quote"));
    }
}
