//! From something that was detected to a report, once for each kind and set of source locations.
//!
//! Only the reporter knows source locations, and starting it is slow. So stacks that were seen
//! before, and then return addresses that it has ruled on, are dropped here first.

pub mod output;
mod reports;
pub mod request;
pub mod unchecked;

pub use reports::{Tally, close, reset_tally, use_suppressions};

use crate::access::{Access, Kind, Span};
use crate::clock::Epoch;
use crate::conflicts;
use crate::filter::object::{Class, Object, ObjectId};
use crate::platform::tsan;
use crate::run;
use crate::stack::depot::{Label, Node};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::finding::{Action, Kind as FindingKind};
use raddle_abi::options::Mode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    Access(Kind),
    Allocate,
    Free,
    Other(Action),
}

impl Deed {
    fn action(self) -> Action {
        match self {
            Deed::Access(kind) if kind.writes() => Action::Write,
            Deed::Access(_) => Action::Read,
            Deed::Allocate => Action::Allocate,
            Deed::Free => Action::Free,
            Deed::Other(action) => action,
        }
    }
}

/// One thing that a thread did, such as one side of a race.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub deed: Deed,
    pub span: Span,
    pub epoch: Epoch,
    pub site: Node,
}

impl Event {
    pub fn of(access: Access, epoch: Epoch, site: Node) -> Self {
        Event { deed: Deed::Access(access.kind), span: access.span, epoch, site }
    }

    /// An event that touches no bytes. The address is a lock's, or zero.
    pub fn other(action: Action, address: usize, epoch: Epoch, site: Node) -> Self {
        Event { deed: Deed::Other(action), span: Span::at(address, 0), epoch, site }
    }

    fn pc(self) -> usize {
        self.site.frames().next().unwrap_or(0)
    }
}

/// What was known of an object when something was found in it.
#[derive(Clone, Copy, Debug)]
pub struct Subject {
    pub class: Class,
    pub extent: Span,
    pub birth: Epoch,
    pub origin: Node,
}

impl Subject {
    pub fn of(id: ObjectId) -> Self {
        let it: &Object = id.object();
        Subject { class: it.class(), extent: it.span(), birth: it.birth(), origin: it.origin() }
    }
}

/// [`raddle_abi::finding::Kind`] says which events each kind has.
pub struct Finding<'a> {
    pub kind: FindingKind,
    pub events: &'a [Event],
    pub subject: Option<Subject>,
    pub signal: Option<i32>,
}

impl<'a> Finding<'a> {
    pub fn new(kind: FindingKind, events: &'a [Event]) -> Self {
        Finding { kind, events, subject: None, signal: None }
    }

    /// Reports it unless its stacks were seen before. The thread holds none of the runtime's locks.
    #[cold]
    pub fn report(&self) {
        if is_first_sighting(self.kind, self.events) && reports::report(self) {
            run::halt_if_asked();
        }
    }
}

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

/// The bit that says that these stacks were seen. A pair is the same in either order.
fn sighting(kind: FindingKind, events: &[Event]) -> (&'static AtomicU32, u32) {
    let stack = |event: &Event| -> u32 { event.site.stack_and_locks().0.0 };
    let with = |node: Node, other: u32| -> Node { node.child(Label::RacedWith(Node(other))) };
    let node: Node = match events {
        [one, other] => with(Node(stack(one).min(stack(other))), stack(one).max(stack(other))),
        _ => events.iter().map(stack).fold(Node::ROOT, with),
    };
    (node.note(), 1 << kind as u32)
}

fn is_first_sighting(kind: FindingKind, events: &[Event]) -> bool {
    let (note, bit): (&AtomicU32, u32) = sighting(kind, events);
    note.get() & bit == 0 && note.fetch_or(bit, Ordering::SeqCst) & bit == 0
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
