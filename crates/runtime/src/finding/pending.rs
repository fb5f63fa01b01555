//! Races, which wait in their thread until it holds none of the runtime's locks.

use super::event::{Event, Finding, Subject};
use super::reports;
use super::sighting::{is_first_sighting, sighting};
use crate::conflicts;
use crate::filter::object::ObjectId;
use crate::platform::tsan;
use crate::run;
use crate::support::list::List;
use crate::thread::Thread;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::finding::Kind as FindingKind;
use raddle_abi::options::Mode;

/// Two accesses in conflict, found while the runtime's locks may be held.
#[derive(Clone, Copy, Debug)]
pub struct Race {
    pub later: Event,
    pub earlier: Event,
    pub kind: FindingKind,
    subject: Subject,
}

impl Race {
    /// Whether a verdict on these two stacks has been reached.
    pub fn is_settled(&self) -> bool {
        let (note, bit): (&AtomicU32, u32) = sighting(self.kind, &[self.later, self.earlier]);
        note.load(Ordering::SeqCst) & bit != 0
    }

    pub fn settle(&self) {
        is_first_sighting(self.kind, &[self.later, self.earlier]);
    }
}

fn queue(pending: &mut List<Race>, kind: FindingKind, later: Event, earlier: Event, id: ObjectId) {
    let race: Race = Race { later, earlier, kind, subject: Subject::of(id) };
    let is_alike =
        |other: &Race| other.later.site == later.site && other.earlier.site == earlier.site;
    let is_news: bool = match run::options().mode() {
        Mode::Conflicts => !race.is_settled() && !pending.iter().any(is_alike),
        _ => is_first_sighting(kind, &[later, earlier]),
    };
    if is_news {
        pending.push(race);
    }
}

/// Queues a race, unless these two stacks have raced before.
#[cold]
pub fn note_race(pending: &mut List<Race>, later: Event, earlier: Event, id: ObjectId) {
    if !tsan::ignoring::is_benign(id, later.span.intersect(earlier.span)) {
        queue(pending, FindingKind::Race, later, earlier, id);
    }
}

/// Queues an access to a freed block. If nothing orders it after the `free`, it is a race.
#[cold]
pub fn note_use_after_free(thread: &mut Thread, access: Event, free: Event, id: ObjectId) {
    let is_ordered: bool = thread.clock.has_seen(free.epoch);
    let kind: FindingKind = if is_ordered { FindingKind::UseAfterFree } else { FindingKind::Race };
    queue(&mut thread.races, kind, access, free, id);
}

#[cold]
pub fn report_pending(thread: &mut Thread) {
    if thread.has_regions() {
        return conflicts::verdict::pass(thread);
    }
    let mut found: bool = false;
    for race in core::mem::replace(&mut thread.races, List::new()).iter() {
        found |= report_race(thread, race);
    }
    if found {
        run::halt_if_asked();
    }
}

/// Returns whether it was new, and not suppressed. The thread is on its way out of the runtime, and
/// holds none of its locks.
pub fn report_race(_thread: &mut Thread, race: &Race) -> bool {
    let events: [Event; 2] = [race.later, race.earlier];
    let subject: Option<Subject> = Some(race.subject);
    let is_new: bool = reports::report(&Finding { subject, ..Finding::new(race.kind, &events) });
    if is_new {
        // SAFETY: the thread holds no lock, and its races were taken.
        unsafe { tsan::hooks::on_report(race) };
    }
    is_new
}
