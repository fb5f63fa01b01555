//! `raddle replay --info`: what a recording holds.

use std::io;
use std::path::Path;

use anyhow::Result;
use raddle_report::escaped;

use crate::console;
use crate::recording::JOURNAL_FILE;
use crate::recording::unpack::Contents;

pub fn print(contents: &Contents, recording: &Path) -> Result<()> {
    let command: Vec<String> =
        contents.start.command.iter().map(|word| console::shell_word(word)).collect();
    let ending: String = match contents.end {
        Some(end) => end.ending.to_string(),
        None => "unknown, since the recording is truncated".into(),
    };
    let stored: u64 = recording.join(JOURNAL_FILE).metadata()?.len();
    let mut lines: Vec<String> = vec![
        format!("command: {}", command.join(" ")),
        format!("ending: {ending}"),
        format!("streams: {} bytes, stored in {stored}", contents.size.bytes),
        format!("processor: {}", contents.start.features),
    ];
    lines.extend((contents.start.seed != 0).then(|| format!("seed: {}", contents.start.seed)));
    lines.extend(contents.modules.iter().map(|it| format!("code: {}", it.path.display())));
    lines.extend(contents.notes.lines.iter().map(|line| format!("note: {line}")));
    let text: String = lines.iter().map(|line| escaped(line) + "\n").collect();
    console::print(io::stdout(), text.as_bytes())
}
