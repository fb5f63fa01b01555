//! The `RADDLE_OPTIONS` that a launcher gives a checked program.

use std::env;
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use raddle_abi::options::{
    Files, MAX_PATH_BYTES, Mode, Options, Source, TABLE, TSAN_VARIABLE, VARIABLE,
};
use raddle_abi::text::Unreadable;

use crate::cache::Cache;
use crate::process;

const PROFILES_LIMIT_BYTES: u64 = 256 << 20;
pub const MODE_HELP: &str = "What to do: find `races`, the default, or stop at `conflicts`. A `--control` build can also profile `sharing`, `serialize` regions, run `atomic` blocks, or measure `tracking`";

/// Included files are left to the program, whose name may be in their paths.
struct Unread;

impl<'a> Files<'a> for Unread {
    fn read(&mut self, _: &[u8]) -> Result<&'a [u8], Unreadable> {
        Ok(b"")
    }
}

/// The user's options, checked, after the launcher's defaults.
pub fn extended(mode: Option<Mode>, exact: bool) -> Result<OsString> {
    let mode_word: Option<String> = mode.map(|mode| format!("mode={}", mode.name()));
    let last = mode_word.as_deref().into_iter().chain(exact.then_some("exact=1"));
    surrounded(last, |options, text| {
        if let Some((asked, set)) = mode.zip(options.named_mode()).filter(|(a, b)| a != b) {
            bail!(
                "`--mode {}` contradicts `mode={}` in {VARIABLE}; give one of {}",
                asked.name(),
                set.name(),
                modes()
            );
        }
        if options.profile.is_empty() && options.profile_dir.is_empty() {
            let profiles: Cache = Cache::of_user("profiles", PROFILES_LIMIT_BYTES)?;
            profiles.trim();
            add_path(text, "profile_dir", profiles.folder())?;
        }
        Ok(())
    })
}

/// The user's options for a recording or a replay, checked, and then `last`. Neither keeps a profile.
pub fn journalled(last: Option<&str>) -> Result<OsString> {
    surrounded(last, |_, _| Ok(()))
}

/// The user's options, after the defaults that they leave open and before `last`.
fn surrounded<'a>(
    last: impl IntoIterator<Item = &'a str>,
    add_defaults: impl FnOnce(&Options, &mut Vec<u8>) -> Result<()>,
) -> Result<OsString> {
    let given: Vec<u8> = env::var_os(VARIABLE).unwrap_or_default().into_vec();
    let options: Options = parsed(&given)?;
    let mut text: Vec<u8> = Vec::new();
    add_defaults(&options, &mut text)?;
    if options.reporter.is_empty() {
        add_path(&mut text, "reporter", &process::reporter()?)?;
    }
    text.extend(given.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&given));
    // A comment at the end of the user's options lasts to the end of its line.
    last.into_iter().for_each(|words| text.extend(format!("\n{words}").bytes()));
    Ok(OsString::from_vec(text))
}

pub fn parsed(text: &[u8]) -> Result<Options<'_>> {
    let mut options: Options = Options::DEFAULT;
    options.apply(text, Source::Own, &mut Unread).map_err(|error| anyhow!("{error}"))?;
    Ok(options)
}

fn modes() -> String {
    let names: Vec<String> = Mode::ALL.iter().map(|mode| format!("`{}`", mode.name())).collect();
    names.join(", ")
}

/// The value of `--mode`.
pub fn mode(name: &str) -> Result<Mode> {
    Mode::named(name).with_context(|| {
        format!(
            "this version of Raddle has no mode `{}`; the modes are {}",
            name.escape_debug(),
            modes()
        )
    })
}

fn add_path(text: &mut Vec<u8>, name: &str, path: &Path) -> Result<()> {
    let bytes: &[u8] = path.as_os_str().as_bytes();
    ensure!(bytes.len() <= MAX_PATH_BYTES, "{} is too long for {VARIABLE}", path.display());
    let quote: u8 =
        [b'\'', b'"'].into_iter().find(|quote| !bytes.contains(quote)).with_context(|| {
            format!("{} holds both kinds of quote; set `{name}` in {VARIABLE}", path.display())
        })?;
    text.extend([name.as_bytes(), b"=", &[quote], bytes, &[quote], b","].concat());
    Ok(())
}

/// The options' part of a command's help.
pub fn help() -> String {
    let rows: String = TABLE
        .iter()
        .map(|spec| format!("\n  {}=<{}>\n          {}", spec.name, spec.expects, spec.help))
        .collect();
    format!(
        "Options in {VARIABLE} or {TSAN_VARIABLE}, separated by spaces, commas or colons:{rows}"
    )
}
