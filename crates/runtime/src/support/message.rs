//! One-line messages on standard error.

use crate::platform::system::{self, Fd};
use core::fmt::{self, Write};

/// Gathers a line, so that it leaves in one piece unless it is very long.
struct Line {
    bytes: [u8; 512],
    len: usize,
}

impl Line {
    fn flush(&mut self) {
        // There is nowhere to complain to if standard error is closed.
        let _ = Fd::STDERR.write_all(&self.bytes[..self.len]);
        self.len = 0;
    }
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if self.len == self.bytes.len() {
                self.flush();
            }
            self.bytes[self.len] = byte;
            self.len += 1;
        }
        Ok(())
    }
}

#[cold]
pub fn say(message: fmt::Arguments<'_>) {
    let mut line: Line = Line { bytes: [0; 512], len: 0 };
    let _ = writeln!(line, "raddle: {message}");
    line.flush();
}

/// Stops a run that cannot be checked any further.
#[cold]
pub fn fatal(message: fmt::Arguments<'_>) -> ! {
    say(format_args!("error: {message}"));
    system::exit(raddle_abi::options::USAGE_STATUS)
}

#[cold]
pub fn exhausted(what: &str) -> ! {
    fatal(format_args!("out of {what}, so this run cannot be checked further; try a smaller input"))
}
