//! Keeps an executable's version script from hiding the runtime.
//!
//! `local: *` overrides a dynamic list, and linkers refuse a second script beside an anonymous one.
//! So the link reads a copy whose first node also lists the runtime's symbols.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::line::{Line, Word};
use crate::argument::{after, joined};

const FLAGS: [&str; 2] = ["--version-script", "-version-script"];

pub fn keep_exports(line: &mut Line, exports: &str, scratch: &Path) -> Result<()> {
    let found: Option<(usize, usize, &OsStr)> =
        line.words.iter().enumerate().find_map(|(index, word)| {
            let rest: &OsStr = FLAGS.iter().find_map(|flag| after(&word.text, flag))?;
            match after(rest, "=") {
                Some(path) => Some((index, 1, path)),
                None => Some((index, 2, line.words.get(index + 1)?.text.as_os_str())),
            }
        });
    let Some((index, length, path)) = found else { return Ok(()) };
    // The linker is the one to complain of a script that is missing or malformed.
    let Ok(script) = fs::read(path) else { return Ok(()) };
    let Some(widened) = widen(&String::from_utf8_lossy(&script), exports) else { return Ok(()) };
    let copy: PathBuf = scratch.join("version-script");
    fs::write(&copy, widened)?;
    line.words.splice(index..index + length, [Word::linker(joined("--version-script=", copy))]);
    Ok(())
}

fn widen(script: &str, exports: &str) -> Option<String> {
    let mut rest: &str = skip_blanks(script)?;
    while !rest.starts_with('{') {
        rest = skip_blanks(&rest[rest.chars().next()?.len_utf8()..])?;
    }
    let head: &str = &script[..script.len() - rest.len()];
    let body: &str = skip_blanks(&rest[1..])?;
    let label: Option<&str> =
        body.strip_prefix("global").and_then(|rest| skip_blanks(rest)?.strip_prefix(':'));
    Some(format!("{head}{{\nglobal:\n{exports}{}", label.unwrap_or(body)))
}

/// Skips white space and comments; `None` if a comment never ends.
fn skip_blanks(mut text: &str) -> Option<&str> {
    loop {
        text = text.trim_start();
        text = match (text.strip_prefix("/*"), text.strip_prefix('#')) {
            (Some(comment), _) => comment.split_once("*/")?.1,
            (_, Some(comment)) => comment.split_once('\n')?.1,
            _ => return Some(text),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::widen;

    #[test]
    fn exports_join_the_first_node() {
        assert_eq!(widen("{ local: *; };", "x;").unwrap(), "{\nglobal:\nx;local: *; };");
        assert_eq!(
            widen("/* { */ V1 { # c\n global : f; };", "x;").unwrap(),
            "/* { */ V1 {\nglobal:\nx; f; };"
        );
        assert_eq!(widen("/* {", "x;"), None);
    }
}
