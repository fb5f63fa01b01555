//! From a race that was detected to a report, once for each pair of source locations.
//!
//! Only the reporter knows source locations, and starting it is slow. So pairs of stacks, and then
//! pairs of return addresses that it has ruled on, are dropped here first.

mod request;
pub mod unchecked;

use crate::access::{Access, Kind, Span};
use crate::clock::Epoch;
use crate::filter::object::{Class, Object, ObjectId};
use crate::platform::{spawn, system};
use crate::run;
use crate::stack::depot::{Label, Node};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};
use crate::thread::Thread;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::finding::{BY_SITE, RENDER_COMMAND};

/// A pair of return addresses in library code is dropped after this many stacks brought no news.
const MAX_REPEATS: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    Access(Kind),
    Allocate,
    Free,
}

/// One side of a race.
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

    fn pc(self) -> usize {
        self.site.frames().next().unwrap_or(0)
    }
}

/// A race, with what was known of its object at the time.
#[derive(Clone, Copy, Debug)]
pub struct Race {
    pub later: Event,
    pub earlier: Event,
    class: Class,
    extent: Span,
    birth: Epoch,
    origin: Node,
}

/// Queues a race, unless these two stacks have raced before.
#[cold]
pub fn note_race(pending: &mut List<Race>, later: Event, earlier: Event, id: ObjectId) {
    let [one, other]: [u32; 2] = [later, earlier].map(|event| event.site.stack_and_locks().0.0);
    let pair: Node = Node(one.min(other)).child(Label::RacedWith(Node(one.max(other))));
    if pair.note().get() == 0 && pair.note().swap(1, Ordering::SeqCst) == 0 {
        let object: &Object = id.object();
        let (class, extent): (Class, Span) = (object.class(), object.span());
        pending.push(Race {
            later,
            earlier,
            class,
            extent,
            birth: object.birth(),
            origin: object.origin(),
        });
    }
}

#[derive(Clone, Copy)]
struct Ruling {
    pcs: [usize; 2],
    repeats: u32,
}

struct Reports {
    keys: List<u64>,
    rulings: List<Ruling>,
    is_closed: bool,
}

/// Held while a report is printed.
static REPORTS: Spin<Reports> =
    Spin::new(Reports { keys: List::new(), rulings: List::new(), is_closed: false });
static COUNT: AtomicU32 = AtomicU32::new(0);

#[cold]
pub fn report_pending(thread: &mut Thread) {
    let found: bool = thread.races.iter().filter(|race| report(race)).count() > 0;
    thread.races.truncate(0);
    if found && run::options().halt_on_error {
        run::conclude(true);
        system::exit(run::options().exit_code);
    }
}

/// Returns whether the race was new.
fn report(race: &Race) -> bool {
    let (later, earlier): (usize, usize) = (race.later.pc(), race.earlier.pc());
    let pcs: [usize; 2] = [later.min(earlier), later.max(earlier)];
    let mut reports: Guard<'_, Reports> = REPORTS.lock();
    let index: usize = reports.rulings.iter().position(|it| it.pcs == pcs).unwrap_or_else(|| {
        reports.rulings.push(Ruling { pcs, repeats: 0 });
        reports.rulings.len() - 1
    });
    if reports.is_closed || reports.rulings[index].repeats >= MAX_REPEATS {
        return false;
    }
    let request: List<u8> = request::to_json(race, &reports.keys);
    let answer: Option<List<u8>> =
        spawn::ask_reporter(run::options().reporter, RENDER_COMMAND, &request).ok();
    let (is_new, is_settled): (bool, bool) = match answer.as_deref().and_then(parse_answer) {
        Some((key, by_site)) if reports.keys.contains(&key) => (false, by_site),
        Some((key, by_site)) => {
            reports.keys.push(key);
            (true, by_site)
        }
        None => {
            request::print_raw(race);
            (true, true)
        }
    };
    reports.rulings[index].repeats += if is_settled { MAX_REPEATS } else { u32::from(!is_new) };
    COUNT.fetch_add(is_new.into(), Ordering::SeqCst);
    is_new
}

fn parse_answer(answer: &[u8]) -> Option<(u64, bool)> {
    let (key, scope): (&str, &str) = core::str::from_utf8(answer).ok()?.trim().split_once(' ')?;
    Some((key.parse().ok()?, scope == BY_SITE))
}

/// Waits for a report that is being printed. Later ones could not change the exit status.
pub fn final_count(may_lock: bool) -> u32 {
    if may_lock {
        REPORTS.lock().is_closed = true;
    }
    COUNT.load(Ordering::SeqCst)
}

pub fn reset_count() {
    COUNT.store(0, Ordering::SeqCst);
}
