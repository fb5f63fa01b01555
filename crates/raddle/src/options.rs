//! The `RADDLE_OPTIONS` that a launcher gives a checked program.

use std::env;
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use raddle_abi::options::{MAX_PATH_BYTES, Options, TABLE, VARIABLE};

use crate::cache::Cache;
use crate::process;

const PROFILES_LIMIT_BYTES: u64 = 256 << 20;

/// The user's options, checked, followed by what the launcher adds.
pub fn extended(exact: bool) -> Result<OsString> {
    let given: Vec<u8> = env::var_os(VARIABLE).unwrap_or_default().into_vec();
    let options: Options = Options::parse(&given).map_err(|error| anyhow!("{error}"))?;
    let mut text: Vec<u8> = given.clone();
    if exact {
        text.extend(b",exact=1");
    }
    if options.profile.is_empty() && options.profile_dir.is_empty() {
        let profiles: Cache = Cache::of_user("profiles", PROFILES_LIMIT_BYTES)?;
        profiles.trim();
        add_path(&mut text, "profile_dir", profiles.folder())?;
    }
    if options.reporter.is_empty() {
        add_path(&mut text, "reporter", &process::reporter()?)?;
    }
    Ok(OsString::from_vec(text.strip_prefix(b",").unwrap_or(&text).to_vec()))
}

fn add_path(text: &mut Vec<u8>, name: &str, path: &Path) -> Result<()> {
    let bytes: &[u8] = path.as_os_str().as_bytes();
    ensure!(bytes.len() <= MAX_PATH_BYTES, "{} is too long for {VARIABLE}", path.display());
    let quote: u8 =
        [b'\'', b'"'].into_iter().find(|quote| !bytes.contains(quote)).with_context(|| {
            format!("{} holds both kinds of quote; set `{name}` in {VARIABLE}", path.display())
        })?;
    text.extend([b",", name.as_bytes(), b"=", &[quote], bytes, &[quote]].concat());
    Ok(())
}

/// The options' part of a command's help.
pub fn help() -> String {
    let rows: String = TABLE
        .iter()
        .map(|spec| format!("\n  {}=<{}>\n          {}", spec.name, spec.expects, spec.help))
        .collect();
    format!("Options in {VARIABLE}, separated by spaces, commas or colons:{rows}")
}
