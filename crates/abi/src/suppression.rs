//! ThreadSanitizer's suppression files: one `type:pattern` on each line, and comments after `#`.
//!
//! The runtime reads them, to refuse a bad one at once. The reporter matches them, since that takes
//! symbols.

use core::fmt;

use crate::text::Excerpt;

named! {
    /// Which findings a rule is for.
    pub enum Type {
        Race = "race",
        RaceTop = "race_top",
        Mutex = "mutex",
        Deadlock = "deadlock",
        Thread = "thread",
        Signal = "signal",
        CalledFromLib = "called_from_lib",
    }
}

/// One line. It displays as it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rule<'a> {
    pub kind: Type,
    pub pattern: &'a str,
}

impl fmt::Display for Rule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.kind.name(), self.pattern)
    }
}

/// A line that is no rule. It displays as its number, a colon and the remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error<'a> {
    line: usize,
    text: &'a [u8],
    problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Problem {
    Encoding,
    NoType,
    NoPattern,
}

impl fmt::Display for Error<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} ", self.line, Excerpt(self.text))?;
        match self.problem {
            Problem::Encoding => f.write_str("is not UTF-8; save the file in that encoding"),
            Problem::NoPattern => f.write_str("has no pattern; `*` matches everything"),
            Problem::NoType => {
                f.write_str("is not a suppression; start the line with one of")?;
                Type::ALL.iter().try_for_each(|kind| write!(f, " {}:", kind.name()))
            }
        }
    }
}

impl core::error::Error for Error<'_> {}

/// The rules in `text`, which has `\n` for line ends.
pub fn parse(text: &[u8]) -> impl Iterator<Item = Result<Rule<'_>, Error<'_>>> {
    text.split(|&byte| byte == b'\n').zip(1..).filter_map(|(text, line)| {
        Rule::parse(text).map_err(|problem| Error { line, text, problem }).transpose()
    })
}

/// Files that were joined end to end keep their byte order marks.
fn trim(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}')
}

impl<'a> Rule<'a> {
    fn parse(line: &'a [u8]) -> Result<Option<Self>, Problem> {
        let Some(chunk) = line.utf8_chunks().next() else { return Ok(None) };
        match (trim(chunk.valid()), chunk.invalid()) {
            (text, _) if text.starts_with('#') => Ok(None),
            (_, [_, ..]) => Err(Problem::Encoding),
            ("", _) => Ok(None),
            (text, _) => {
                let (name, pattern): (&str, &str) = text.split_once(':').ok_or(Problem::NoType)?;
                let kind: Type = Type::named(trim(name)).ok_or(Problem::NoType)?;
                match trim(pattern) {
                    "" => Err(Problem::NoPattern),
                    pattern => Ok(Some(Rule { kind, pattern })),
                }
            }
        }
    }

    /// Whether the pattern occurs in `name`. `*` stands for any text, a leading `^` for the name's
    /// start, and `$` for its end. What follows a `$` is ignored, as ThreadSanitizer ignores it.
    pub fn matches(&self, name: &str) -> bool {
        !name.is_empty() && self.find_pieces(name).is_some()
    }

    fn find_pieces(&self, mut rest: &str) -> Option<()> {
        let (pattern, to_end): (&str, bool) =
            self.pattern.split_once('$').map_or((self.pattern, false), |(head, _)| (head, true));
        let (pattern, from_start): (&str, bool) =
            pattern.strip_prefix('^').map_or((pattern, false), |tail| (tail, true));
        if to_end && pattern.is_empty() {
            return None;
        }
        let mut pieces: core::str::Split<'_, char> = pattern.split('*');
        if from_start {
            rest = rest.strip_prefix(pieces.next()?)?;
        }
        if to_end {
            match pieces.next_back() {
                Some(last) => rest = rest.strip_suffix(last)?,
                None => return rest.is_empty().then_some(()),
            }
        }
        pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1)).map(drop)
    }
}
