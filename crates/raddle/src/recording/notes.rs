//! Lines that name what may not replay faithfully, and the splitting of streams of text.

use std::collections::HashMap;

use raddle_report::escaped;

use crate::console;

const MAX_NOTES: usize = 1000;
/// More than a path may have. The rest of a line is dropped.
const MAX_LINE_BYTES: usize = 8192;

/// Each distinct line, once.
#[derive(Default)]
pub struct Notes {
    pub lines: Vec<String>,
    said: usize,
}

impl Notes {
    pub fn add(&mut self, line: &[u8]) {
        let line: String = escaped(&String::from_utf8_lossy(line));
        if !line.is_empty() && self.lines.len() < MAX_NOTES && !self.lines.contains(&line) {
            self.lines.push(line);
        }
    }

    /// Prints those that have not been printed.
    pub fn say(&mut self) {
        self.lines[self.said..].iter().for_each(|line| console::say(format_args!("note: {line}")));
        self.said = self.lines.len();
    }
}

/// The unfinished line of each process's stream.
#[derive(Default)]
pub struct Lines(HashMap<u32, Vec<u8>>);

impl Lines {
    /// The lines that `bytes` finish.
    pub fn feed(&mut self, process: u32, bytes: &[u8], end: u8) -> Vec<Vec<u8>> {
        let mut line: Vec<u8> = self.0.remove(&process).unwrap_or_default();
        let mut lines: Vec<Vec<u8>> = Vec::new();
        for &byte in bytes {
            if byte == end {
                lines.push(std::mem::take(&mut line));
            } else if line.len() < MAX_LINE_BYTES {
                line.push(byte);
            }
        }
        if !line.is_empty() {
            self.0.insert(process, line);
        }
        lines
    }
}
