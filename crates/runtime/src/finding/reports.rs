//! Asks the reporter about findings, remembers its answers, and counts.

use super::event::{Event, Finding};
use super::sighting::is_first_sighting;
use super::{output, request};
use crate::run;
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::spin::{Guard, Spin};
use core::fmt::{self, Display, Formatter};
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::finding::{Answer, Kind, Match, Reach, Scope};
use raddle_abi::suppression;
use raddle_abi::text::Shown;

/// Return addresses in library code are dropped after this many stacks brought no news.
const MAX_REPEATS: u32 = 32;

#[derive(Clone, Copy)]
struct Ruling {
    /// A hash of a kind and its events' innermost return addresses, in any order.
    sites: u64,
    repeats: u32,
}

struct Reports {
    keys: List<u64>,
    rulings: List<Ruling>,
    /// One rule on each line.
    suppressions: &'static [u8],
    matches: List<(Kind, Match)>,
    /// How many findings each rule has suppressed. It ends with the last rule that has.
    hits: List<u32>,
    is_closed: bool,
}

/// Held while a report is printed.
static REPORTS: Spin<Reports> = Spin::new(Reports {
    keys: List::new(),
    rulings: List::new(),
    suppressions: b"",
    matches: List::new(),
    hits: List::new(),
    is_closed: false,
});
static RACES: AtomicU32 = AtomicU32::new(0);
static OTHERS: AtomicU32 = AtomicU32::new(0);

pub fn use_suppressions(rules: &'static [u8]) {
    REPORTS.lock().suppressions = rules;
}

impl Finding<'_> {
    /// Reports it unless its stacks were seen before. The thread holds none of the runtime's locks.
    #[cold]
    pub fn report(&self) {
        if is_first_sighting(self.kind, self.events) && report(self) {
            run::halt_if_asked();
        }
    }
}

/// Returns whether the finding was new, and not suppressed.
pub(super) fn report(finding: &Finding<'_>) -> bool {
    let mut reports: Guard<'_, Reports> = REPORTS.lock();
    if reports.is_closed || !run::options().report_bugs {
        return false;
    }
    let index: usize = reports.ruling_on(finding);
    if reports.rulings[index].repeats >= MAX_REPEATS {
        return false;
    }
    let applies = |(kind, known): &&(Kind, Match)| *kind == finding.kind && covers(known, finding);
    if let Some(&(_, known)) = reports.matches.iter().find(applies) {
        reports.count_hit(known.rule);
        return false;
    }
    let request: List<u8> = request::to_json(finding, reports.suppressions, &reports.keys);
    let (is_new, scope): (bool, Scope) = match output::ask_reporter(&request) {
        Some(Answer::Suppressed(found)) => {
            reports.matches.push((finding.kind, found));
            reports.count_hit(found.rule);
            return false;
        }
        Some(Answer::Reported { key, scope }) if reports.keys.contains(&key) => (false, scope),
        Some(Answer::Reported { key, scope }) => {
            reports.keys.push(key);
            (true, scope)
        }
        None => {
            request::print_raw(finding);
            (true, Scope::Site)
        }
    };
    reports.rulings[index].repeats +=
        if scope == Scope::Site { MAX_REPEATS } else { u32::from(!is_new) };
    let count: &AtomicU32 = if finding.kind == Kind::Race { &RACES } else { &OTHERS };
    count.fetch_add(is_new.into(), Ordering::SeqCst);
    is_new
}

fn covers(known: &Match, finding: &Finding<'_>) -> bool {
    let has = |address: usize| -> bool { (address as u64).wrapping_sub(known.start) < known.size };
    let events: &[Event] = finding.events;
    match known.reach {
        Reach::Frame => events.iter().any(|event| event.site.frames().any(has)),
        Reach::Top => events.iter().any(|event| has(event.pc())),
        Reach::Variable => events.first().is_some_and(|event| has(event.span.start)),
    }
}

impl Reports {
    fn ruling_on(&mut self, finding: &Finding<'_>) -> usize {
        let hashes = finding.events.iter().map(|event| mix(finding.kind as u64, event.pc() as u64));
        let sites: u64 = hashes.map(|hash| mix(hash, hash >> 32)).fold(0, u64::wrapping_add);
        self.rulings.iter().position(|it| it.sites == sites).unwrap_or_else(|| {
            self.rulings.push(Ruling { sites, repeats: 0 });
            self.rulings.len() - 1
        })
    }

    fn count_hit(&mut self, rule: usize) {
        while self.hits.len() <= rule {
            self.hits.push(0);
        }
        self.hits[rule] = self.hits[rule].saturating_add(1);
    }

    fn list_hits(&self) {
        let rules = suppression::parse(self.suppressions).flatten();
        for (rule, &hits) in rules.zip(self.hits.iter()).filter(|&(_, &hits)| hits != 0) {
            let (kind, pattern): (&str, Shown<'_>) =
                (rule.kind.name(), Shown(rule.pattern.as_bytes()));
            output::say(format_args!("suppressed {} by {kind}:{pattern}", Count(hits, "finding")));
        }
    }
}

/// A number and its noun.
struct Count(u32, &'static str);

impl Display for Count {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", self.0, self.1, if self.0 == 1 { "" } else { "s" })
    }
}

/// How many findings were reported.
#[derive(Clone, Copy)]
pub struct Tally {
    races: u32,
    others: u32,
}

impl Tally {
    pub fn is_empty(self) -> bool {
        self.races == 0 && self.others == 0
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let races: Count = Count(self.races, "data race");
        match (self.races, self.others) {
            (_, 0) => write!(f, "{races}"),
            (0, others) => write!(f, "{}", Count(others, "error")),
            (_, others) => write!(f, "{races} and {}", Count(others, "other error")),
        }
    }
}

/// Waits for a report that is being printed. Later ones could not change the exit status.
pub fn close(may_lock: bool) -> Tally {
    if may_lock {
        let mut reports: Guard<'_, Reports> = REPORTS.lock();
        reports.is_closed = true;
        if run::options().print_suppressions {
            reports.list_hits();
        }
    }
    Tally { races: RACES.load(Ordering::SeqCst), others: OTHERS.load(Ordering::SeqCst) }
}

pub fn reset_tally() {
    RACES.store(0, Ordering::SeqCst);
    OTHERS.store(0, Ordering::SeqCst);
    REPORTS.lock().hits.truncate(0);
}
