//! Picks the reports and the exit line out of a run's standard error.

use crate::expectation::{Finding, Pair, pair};

const HEADLINE: &str = "\nerror: ";
const RACE: &str = "data race on ";

pub struct Transcript {
    /// Standard error with the folders cut from the program's path, to compare with its marks.
    pub text: String,
    /// The places of each report's two accesses, sorted.
    pub races: Vec<Pair>,
    /// The other reports, in order.
    pub findings: Vec<Finding>,
    /// Of each stack, the frames that lie in the program's file.
    pub stacks: Vec<Vec<String>>,
    pub unchecked_lines: usize,
    pub other_lines: usize,
}

impl Transcript {
    pub fn parse(file: &str, stderr: &str) -> Self {
        let text: String = without_folders(file, stderr);
        let (races, findings): (Vec<Finding>, Vec<Finding>) = format!("\n{text}")
            .split(HEADLINE)
            .skip(1)
            .map(finding)
            .partition(|report| report.headline.starts_with(RACE));
        let mut races: Vec<Pair> = races.into_iter().map(accesses).collect();
        races.sort();
        let stacks: Vec<Vec<String>> =
            text.split("= stack: ").skip(1).map(|rest| frames(file, rest)).collect();
        let unchecked_lines: usize = (text.lines())
            .filter(|line| line.starts_with("raddle: ") && line.contains("unchecked"))
            .count();
        let other_lines: usize = text.lines().count() - unchecked_lines;
        Transcript { text, races, findings, stacks, unchecked_lines, other_lines }
    }

    pub fn has_reports(&self) -> bool {
        !self.races.is_empty() || !self.findings.is_empty()
    }

    /// Whether `needle` occurs, and not as the start of a longer number.
    pub fn contains(&self, needle: &str) -> bool {
        let is_digit = |character: char| -> bool { character.is_ascii_digit() };
        self.text.match_indices(needle).any(|(start, _)| {
            !(needle.ends_with(is_digit) && self.text[start + needle.len()..].starts_with(is_digit))
        })
    }
}

fn without_folders(file: &str, stderr: &str) -> String {
    let name: String = format!("/{file}:");
    let shorten = |line: &str| -> Option<String> {
        let end: usize = line.rfind(&name)?;
        // Folders may have spaces in their names, so a path starts at the words that introduce it.
        let start: usize = (["--> ", " at "].iter())
            .filter_map(|lead| Some(line[..end].rfind(lead)? + lead.len()))
            .max()?;
        Some(format!("{}{}", &line[..start], &line[end + 1..]))
    };
    stderr.lines().map(|line| shorten(line).unwrap_or_else(|| line.to_owned()) + "\n").collect()
}

fn finding(report: &str) -> Finding {
    let places = report.lines().filter_map(|line| line.trim_start().strip_prefix("--> "));
    let headline: String = report.lines().next().unwrap_or_default().to_owned();
    Finding { headline, places: places.map(without_column).collect() }
}

/// A race's first two locations are its accesses'.
fn accesses(race: Finding) -> Pair {
    let mut places = race.places.into_iter();
    pair([(); 2].map(|()| places.next().unwrap_or("nowhere".to_owned())))
}

fn without_column(place: &str) -> String {
    place.splitn(3, ':').take(2).collect::<Vec<&str>>().join(":")
}

fn frames(file: &str, stack: &str) -> Vec<String> {
    (stack.lines())
        .map_while(|line| line.trim_start().split_once(": "))
        .take_while(|(number, _)| number.parse::<u32>().is_ok())
        .filter_map(|(_, frame)| frame.trim_end_matches(" (inlined)").rsplit_once(" at "))
        .filter(|(_, place)| place.starts_with(file))
        .map(|(_, place)| place.to_owned())
        .collect()
}
