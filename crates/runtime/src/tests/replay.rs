//! Runs a trace through the real runtime, with one system thread playing every part.

use super::trace::{Action, SIZES, Step, THREADS};
use super::twin::{BlockId, EventId};
use crate::access::{Access, Operation};
use crate::conflicts;
use crate::detector::{self, Method};
use crate::filter::context::Context;
use crate::filter::{self, map, policy};
use crate::finding::unchecked::{self, Cause};
use crate::memory::heap::{self, Block, Request};
use crate::races::atomic;
use crate::races::variable::Locked;
use crate::stack::depot::{Label, Node};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::segment::Segment;
use crate::thread::{Thread, registry};
use raddle_abi::entry::Grant;
use raddle_abi::entry::atomic::{SIZE_SHIFT, WRITES};
use std::collections::BTreeSet;
use std::sync::Mutex;

#[derive(Default)]
pub struct Outcome {
    pub reports: BTreeSet<(EventId, EventId)>,
    pub counted: BTreeSet<BlockId>,
    pub permits: usize,
}

impl Outcome {
    fn take_reports(&mut self, thread: &mut Thread) {
        while let Some(race) = thread.races.pop() {
            self.reports.insert((Sites::event(race.earlier.site), Sites::event(race.later.site)));
        }
        // A region in conflict lasts until its verdict, which this stands for.
        if thread.has_regions() {
            conflicts::regions::begin(thread.epoch);
        }
    }
}

/// The runtime's state is global, so traces take turns. Holds how many have run and their parent.
static TURN: Mutex<(usize, Option<registry::Ticket>)> = Mutex::new((0, None));

fn thread(ticket: registry::Ticket) -> &'static mut Thread {
    // SAFETY: `TURN` is held, and each part is played by itself.
    unsafe { Segment::of(ticket.slot).thread() }
}

/// Makes up return addresses for one run. A context's key sees only a frame's low twelve bits, so
/// an event's number stands above those, and the run's number takes two frames.
struct Sites(usize);

impl Sites {
    fn pc(&self, event: EventId) -> usize {
        (self.0 << 12 | (event + 1)) << 12
    }

    fn event(site: Node) -> EventId {
        (site.frames().next().unwrap() >> 12) % 4096 - 1
    }

    fn request(&self, block: usize, event: EventId) -> Request {
        let frames = [
            1 << 12 | (self.0 % 4096),
            2 << 12 | (self.0 >> 12),
            3 << 12 | SIZES[block],
            self.pc(event),
        ];
        let site = frames.into_iter().fold(Node::ROOT, |node, pc| node.child(Label::Frame(pc)));
        Request { site, is_access: true }
    }

    fn allocate(&self, thread: &mut Thread, block: usize, event: EventId) -> usize {
        heap::allocate(thread, SIZES[block], 16, self.request(block, event)).unwrap().address
    }

    fn free(&self, thread: &mut Thread, address: usize, event: EventId) {
        let block = Block::at(address).ok().flatten().unwrap();
        assert!(block.end(thread, self.request(0, event)).is_ok());
        block.recycle(thread);
    }
}

pub fn replay(steps: &[Step], method: Method) -> Outcome {
    const SET_UP: EventId = 4000;
    let mut turn = TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    turn.0 += 1;
    let sites = Sites(turn.0);
    let parent = thread(*turn.1.get_or_insert_with(|| {
        super::reserve();
        registry::create(None, Node::ROOT, false)
    }));
    parent.set_method(method);
    let variables = heap::allocate(parent, 24, 16, Request { site: Node::ROOT, is_access: false });
    let variables = variables.unwrap().address;
    let mut addresses: [usize; SIZES.len()] =
        std::array::from_fn(|it| sites.allocate(parent, it, SET_UP));
    let mut renewals = [0; SIZES.len()];
    let tickets: [_; THREADS] =
        std::array::from_fn(|_| registry::create(Some(parent), Node::ROOT, false));

    let mut outcome = Outcome::default();
    for (index, step) in steps.iter().enumerate() {
        let (thread, pc) = (thread(tickets[step.thread]), sites.pc(2 * index));
        let contacts = unchecked::total(Cause::Contact);
        let mut touched = None;
        match step.action {
            Action::Access { block, offset, len, kind } => {
                let span = Span::at(addresses[block] + offset, len);
                outcome.permits +=
                    usize::from(filter::check(thread, Access { span, kind, pc }) != Grant::Nothing);
                touched = Some((block, renewals[block]));
            }
            Action::Renew { block } => {
                sites.free(thread, addresses[block], 2 * index);
                addresses[block] = sites.allocate(thread, block, 2 * index + 1);
                touched = Some((block, renewals[block]));
                renewals[block] += 1;
            }
            Action::Atomic { variable, operation: bits } => {
                let (address, operation) =
                    (variables + 8 * variable, Operation(bits | 8 << SIZE_SHIFT));
                if thread.has_regions() {
                    conflicts::atomic::before(thread, address, operation, pc);
                } else if bits & WRITES == 0 {
                    atomic::load(thread, address, operation, pc, || ());
                } else {
                    atomic::finish(thread, Locked::new(address), address, operation, pc);
                }
            }
            Action::Fence { operation } => detector::fence(thread, Operation(operation)),
            Action::Heat { block, context } => {
                match map::id_at(addresses[block]).whole().object() {
                    object if context => Context::of(object).warm(policy::HOT_ACCESSES),
                    object => object.heat.set(u8::MAX),
                }
            }
        }
        if unchecked::total(Cause::Contact) != contacts {
            outcome.counted.insert(touched.expect("only a block can have a contact"));
        }
        outcome.take_reports(thread);
    }

    tickets.into_iter().for_each(|ticket| registry::join(parent, ticket));
    outcome.take_reports(parent);
    let contacts = unchecked::total(Cause::Contact);
    addresses
        .into_iter()
        .chain([variables])
        .for_each(|address| sites.free(parent, address, SET_UP));
    assert!(parent.races.is_empty() && unchecked::total(Cause::Contact) == contacts);
    outcome
}
