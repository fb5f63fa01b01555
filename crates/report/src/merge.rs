//! Gathers the findings of many processes, without duplicates.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use walkdir::{DirEntry, WalkDir};

use crate::escape::printable;
use crate::formats::json::{self, Cause, Flaw, Reading};
use crate::formats::{html, sarif, text};
use crate::model::{Finding, Kind, Process};
use crate::sharing::model::Profile;
use crate::sharing::ranking::Ranking;
use crate::{key, source, words};

/// The largest file of findings that is read.
const MAX_BYTES: u64 = 64 << 20;

/// Why a file's findings could not be merged. Each starts with the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MergeError {
    #[error("{0}: {1}")]
    Read(String, io::Error),
    #[error("{0}: the file is larger than {size} MiB", size = MAX_BYTES >> 20)]
    TooLarge(String),
    #[error("{0}: not a file of Raddle's findings ({1}); the option `findings_dir` makes those")]
    Foreign(String, String),
    #[error(
        "{0}: these findings have format {1}, but this raddle reads format {ours}; \
         use the raddle that wrote them",
        ours = json::VERSION
    )]
    Version(String, u64),
}

/// Findings and sharing profiles from files. Adding the same one again changes nothing.
#[derive(Default)]
pub struct Findings {
    by_key: BTreeMap<(Kind, u64), Finding>,
    sightings: HashSet<(u64, Process)>,
    profiles: BTreeMap<Process, Profile>,
    warnings: Vec<String>,
}

impl Findings {
    /// Adds a file, or every `.jsonl` and `.json` file below a folder.
    pub fn add_path(&mut self, path: &Path) -> Result<(), MergeError> {
        if !path.is_dir() {
            return self.add_file(path);
        }
        for entry in WalkDir::new(path).sort_by_file_name() {
            let entry: DirEntry = entry.map_err(|error| {
                MergeError::Read(name(error.path().unwrap_or(path)), error.into())
            })?;
            let path: &Path = entry.path();
            if path.extension().is_some_and(|it| it == "jsonl" || it == "json") && path.is_file() {
                self.add_file(path)?;
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path) -> Result<(), MergeError> {
        let file: File = File::open(path).map_err(|error| MergeError::Read(name(path), error))?;
        self.add(path, file)
    }

    /// Adds what `input` holds. `path` names it in messages.
    pub fn add(&mut self, path: &Path, input: impl Read) -> Result<(), MergeError> {
        let mut bytes: Vec<u8> = Vec::new();
        (input.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| MergeError::Read(name(path), error))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(MergeError::TooLarge(name(path)));
        }
        let Reading { findings, profiles, flaw, is_ours }: Reading =
            json::read(&source::decode(&bytes));
        if let Some(Flaw { line, cause }) = flaw {
            let place: String = format!("{}:{line}", name(path));
            let what: String = match cause {
                Cause::Version(version) => return Err(MergeError::Version(place, version)),
                Cause::Damaged(why) if !is_ours => return Err(MergeError::Foreign(place, why)),
                Cause::Damaged(why) => format!("is damaged ({why})"),
                Cause::Truncated => "is cut short".to_owned(),
            };
            let mut kept: String = words::count(findings.len(), "whole finding", "whole findings");
            if !profiles.is_empty() {
                kept += &format!(" and {}", words::count(profiles.len(), "profile", "profiles"));
            }
            self.warnings.push(format!("{place}: the file {what}; it gave {kept}"));
        }
        findings.into_iter().for_each(|finding| self.insert(finding));
        self.profiles.extend(profiles.into_iter().map(|it| (it.process.clone(), it)));
        Ok(())
    }

    fn insert(&mut self, mut finding: Finding) {
        let key: u64 = key::portable(&finding);
        finding.processes.retain(|process| self.sightings.insert((key, process.clone())));
        match self.by_key.entry((finding.kind, key)) {
            Entry::Occupied(mut known) => known.get_mut().processes.append(&mut finding.processes),
            Entry::Vacant(place) => _ = place.insert(finding),
        }
    }

    /// One line for each file that gave up only part of its findings.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether there is no finding. A profile is none.
    pub fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }

    /// By kind and then by place, whatever order the files came in.
    fn sorted(&self) -> Vec<&Finding> {
        let mut findings: Vec<&Finding> = self.by_key.values().collect();
        findings.sort_by_cached_key(|finding| {
            let sites = finding.events.iter().filter_map(|event| event.stack.site());
            let places = sites.map(|site| (site.file.as_deref().map(Path::file_name), site.line));
            (finding.kind, places.min())
        });
        findings
    }

    fn rankings(&self) -> Vec<Ranking<'_>> {
        Ranking::all(self.profiles.values())
    }

    /// With ANSI colours, for the caller to keep or strip.
    pub fn text(&self) -> String {
        text::render_all(&self.sorted(), &self.rankings())
    }

    pub fn json(&self) -> String {
        json::render(&self.sorted(), &self.profiles.values().collect::<Vec<&Profile>>())
    }

    /// Paths below `source_root`, which must be absolute, are given relative to it.
    pub fn sarif(&self, source_root: &Path) -> String {
        sarif::render(&self.sorted(), &self.rankings(), source_root)
    }

    pub fn html(&self) -> String {
        html::render(&self.sorted(), &self.rankings())
    }
}

fn name(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
