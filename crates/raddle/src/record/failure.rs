//! Keeps the recording of a run that failed.

use std::path::Path;

use super::folder::Folder;
use super::run::Outcome;
use super::shelf::Shelf;
use crate::console;

/// Completes a recording that was made on the chance of a failure, and says how to replay it.
pub fn keep(outcome: &mut Outcome, shelf: &mut Shelf, folder: Folder, subject: &str) {
    outcome.notes.say();
    console::say(format_args!("{subject} {}", outcome.ending));
    match shelf.copy_all() {
        Ok(()) => {
            console::say(format_args!("replay it with: raddle replay {}", operand(folder.path())));
            folder.keep();
        }
        Err(error) => console::say(format_args!("error: cannot keep its recording: {error:#}")),
    }
}

fn operand(path: &Path) -> String {
    let word: String = console::shell_word(path.as_os_str());
    if path.as_os_str().as_encoded_bytes().starts_with(b"-") { format!("./{word}") } else { word }
}
