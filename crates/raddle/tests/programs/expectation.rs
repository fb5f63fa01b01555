//! Reads what a program expects from its `//@` directives and `//~` marks.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Two places, each `file:line`, in sorted order.
pub type Pair = [String; 2];

pub fn pair(mut places: Pair) -> Pair {
    places.sort();
    places
}

/// A report that is no race: how its headline starts, and its first places in order.
#[derive(Clone, Debug)]
pub struct Finding {
    pub headline: String,
    pub places: Vec<String>,
}

/// What the ownership filter does with the program's races on a first run.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Filter {
    #[default]
    Reports,
    MayHide,
    Hides,
}

/// Whether a run says at exit that something went unchecked.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Unchecked {
    #[default]
    Never,
    Allowed,
    Required,
    /// Even with no filter.
    Always,
}

/// How a program links the part of itself that is built without Raddle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Linking {
    Shared,
    Static,
}

#[derive(Clone, Default)]
pub struct Expectation {
    /// The program's file name.
    pub file: String,
    pub races: Vec<Pair>,
    pub findings: Vec<Finding>,
    /// The number of reports, for a program whose reports have no lines.
    pub unplaced: Option<usize>,
    pub filter: Filter,
    pub unchecked: Unchecked,
    pub stacks: Vec<Vec<String>>,
    pub stderr: Vec<String>,
    pub stderr_lacks: Vec<String>,
    pub stdout: String,
    pub status: Option<i32>,
    pub flags: Vec<String>,
    pub prebuilt: Option<Linking>,
    pub options: String,
    /// More options, with each of which the runs are repeated.
    pub variants: Vec<String>,
    pub cpu_suffices: bool,
    pub needs_io_uring: bool,
    /// The names of its builds, unless they are the usual ones.
    pub builds: Vec<String>,
    /// Commands that it is also run under.
    pub launchers: Vec<Vec<String>>,
    pub has_plugin: bool,
}

/// The marked lines, and which of them a directive has named.
struct Marks<'a> {
    places: BTreeMap<&'a str, String>,
    used: BTreeSet<&'a str>,
}

impl Expectation {
    pub fn read(path: &Path) -> Result<Self, String> {
        let source: String = fs::read_to_string(path).map_err(|error| error.to_string())?;
        Self::parse(&path.file_name().unwrap_or_default().to_string_lossy(), &source)
    }

    pub fn parse(file: &str, source: &str) -> Result<Self, String> {
        let mut marks: Marks<'_> = Marks::find(file, source)?;
        let mut it: Self = Expectation { file: file.into(), cpu_suffices: true, ..Self::default() };
        let mut race_free: bool = false;
        for (_, directive) in source.lines().filter_map(|line| line.split_once("//@")) {
            match directive.split_once(':') {
                None if directive.trim() == "race-free" => race_free = true,
                None if directive.trim() == "plugin" => it.has_plugin = true,
                None if directive.trim() == "needs-io-uring" => it.needs_io_uring = true,
                None => return Err(format!("unknown directive `{}`", directive.trim())),
                Some((name, value)) => it.apply(name.trim(), value.trim(), &mut marks)?,
            }
        }
        let is_placed: bool = !it.races.is_empty() || !it.findings.is_empty();
        let verdicts: [bool; 3] = [race_free, is_placed, it.unplaced.is_some()];
        if verdicts.iter().filter(|&&given| given).count() != 1 {
            return Err(
                "a program needs just one of `race-free`, `race` or `finding`, and `reports`"
                    .into(),
            );
        }
        if it.filter != Filter::Reports && (it.races.is_empty() || it.unchecked != Unchecked::Never)
        {
            return Err("`filter` needs a `race`, and implies its own `unchecked`".into());
        }
        if let Some(mark) = marks.places.keys().find(|mark| !marks.used.contains(*mark)) {
            return Err(format!("no directive uses the mark `{mark}`"));
        }
        it.races.sort();
        Ok(it)
    }

    fn apply<'a>(
        &mut self,
        name: &str,
        value: &'a str,
        marks: &mut Marks<'a>,
    ) -> Result<(), String> {
        let bad = || -> String { format!("`{name}` does not take `{value}`") };
        match (name, value) {
            (_, "") => return Err(bad()),
            ("race", _) => self.races.push(pair(marks.list(value)?.try_into().map_err(|_| bad())?)),
            ("finding", _) => {
                let (headline, places): (&str, &str) = value.split_once(" @ ").ok_or_else(bad)?;
                self.findings
                    .push(Finding { headline: headline.into(), places: marks.list(places)? });
            }
            ("reports", _) => self.unplaced = Some(value.parse().map_err(|_| bad())?),
            ("filter", "hides") => self.filter = Filter::Hides,
            ("filter", "may-hide") => self.filter = Filter::MayHide,
            ("unchecked", "allowed") => self.unchecked = Unchecked::Allowed,
            ("unchecked", "required") => self.unchecked = Unchecked::Required,
            ("unchecked", "always") => self.unchecked = Unchecked::Always,
            ("stack", _) => self.stacks.push(marks.list(value)?),
            ("stderr", _) => self.stderr.push(marks.expand(value)?),
            ("stderr-lacks", _) => self.stderr_lacks.push(marks.expand(value)?),
            ("stdout", _) => self.stdout.extend([value, "\n"]),
            ("status", _) => self.status = Some(value.parse().map_err(|_| bad())?),
            ("flags", _) => self.flags.extend(value.split_whitespace().map(String::from)),
            ("prebuilt", "shared") => self.prebuilt = Some(Linking::Shared),
            ("prebuilt", "static") => self.prebuilt = Some(Linking::Static),
            ("builds", _) => self.builds.extend(value.split_whitespace().map(String::from)),
            ("under", _) => {
                self.launchers.push(value.split_whitespace().map(String::from).collect())
            }
            ("options", _) => self.options.extend([" ", value]),
            ("also", _) => self.variants.push(value.to_owned()),
            ("needs-cpu", "avx2") => self.cpu_suffices &= is_x86_feature_detected!("avx2"),
            ("needs-cpu", "avx512f") => self.cpu_suffices &= is_x86_feature_detected!("avx512f"),
            ("filter" | "unchecked" | "needs-cpu" | "prebuilt", _) => return Err(bad()),
            _ => return Err(format!("unknown directive `{name}`")),
        }
        Ok(())
    }
}

impl<'a> Marks<'a> {
    fn find(file: &str, source: &'a str) -> Result<Self, String> {
        let mut places: BTreeMap<&'a str, String> = BTreeMap::new();
        for (line, number) in source.lines().zip(1_u32..) {
            if let Some((_, mark)) = line.split_once("//~")
                && places.insert(mark.trim(), format!("{file}:{number}")).is_some()
            {
                return Err(format!("two lines are marked `{}`", mark.trim()));
            }
        }
        Ok(Marks { places, used: BTreeSet::new() })
    }

    fn place(&mut self, mark: &'a str) -> Result<String, String> {
        self.used.insert(mark);
        self.places.get(mark).cloned().ok_or_else(|| format!("no line is marked `{mark}`"))
    }

    fn list(&mut self, marks: &'a str) -> Result<Vec<String>, String> {
        marks.split_whitespace().map(|mark| self.place(mark)).collect()
    }

    /// Replaces each `{mark}` with its place.
    fn expand(&mut self, mut text: &'a str) -> Result<String, String> {
        let mut expanded: String = String::new();
        while let Some((before, rest)) = text.split_once('{') {
            let mark: &str;
            (mark, text) = rest.split_once('}').ok_or("a `{` is not closed")?;
            expanded.extend([before, &self.place(mark)?]);
        }
        Ok(expanded + text)
    }
}
