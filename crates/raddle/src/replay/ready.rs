//! What a plain replay and one under gdb both start from.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::launcher::Launcher;
use crate::console;
use crate::recording::ending::Ending;
use crate::recording::exchange::Shared;
use crate::recording::unpack::Contents;

/// How long threads run on past the recording's end.
pub const RUN_ON: Duration = Duration::from_millis(200);

/// A recording that is unpacked and ready to run.
pub struct Replay<'a> {
    pub folder: &'a Path,
    pub contents: Contents,
    pub launcher: Launcher,
    pub exchange: Arc<Shared>,
}

impl Replay<'_> {
    /// Says why there is no more to replay.
    pub fn say_why_it_ends(&self) {
        match self.contents.end.map(|end| end.ending) {
            None => console::say("the recording ends here, since it is truncated"),
            Some(ending @ Ending::Exited(_)) => {
                console::say(format_args!("the recording ends here; the program then {ending}"));
            }
            Some(ending) => {
                console::say(format_args!("the recording ends here, where the program {ending}"));
            }
        }
    }
}
