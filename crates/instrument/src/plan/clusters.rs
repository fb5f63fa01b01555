//! Turns a function's accesses into checks.
//!
//! Invariant: when a check runs, each of its members is sure to happen before the thread next
//! synchronises. So the slow path may give them all to the precise detector at once.
//!
//! An access is dropped if, on every path since the last expiry point, the same bytes were accessed
//! at least as strongly: any race with it is also a race with the earlier one. This is the redundant
//! barrier removal of Octet and Valor. It forgets everything at the head of a cycle, so that a loop
//! goes on checking.
//!
//! A control build drops nothing, and merges only the accesses of one instruction: another thread
//! may take an object between any two.

use rustc_hash::FxHashMap;

use super::dataflow::inherited;
use crate::analysis::accesses::{self, Access, Kind, Masked, Places, Size};
use crate::analysis::address::{Shape, decompose};
use crate::analysis::cfg::Cfg;
use crate::analysis::locals::{Memory, started_variable};
use crate::analysis::program::{Coverage, Effect, Program, returns_twice};
use crate::analysis::sites::site_of;
use crate::llvm::{Location, Module, Opcode, Value};

/// The widest cluster that moves through an array. A wider one would seldom fit a thread's chunks.
pub const WIDEST_MOVING: i64 = 256;
/// How many earlier accesses are remembered, to keep the search for redundant ones linear.
const REMEMBERED: usize = 48;

/// One access of a cluster.
#[derive(Clone, Copy)]
pub struct Member<'c> {
    pub kind: Kind,
    /// From the cluster's anchor.
    pub offset: i64,
    pub size: Size<'c>,
    pub site: Option<Location<'c>>,
}

/// Accesses at constant distances from one another that share a check.
pub struct Cluster<'c> {
    /// The instruction of the first access. The check goes before it.
    pub at: Value<'c>,
    pub block: usize,
    /// That access's pointer.
    pub anchor: Value<'c>,
    /// How many steps of the anchor's arithmetic are in its block, where they cost nothing to redo.
    pub nearby_steps: usize,
    pub base: Value<'c>,
    pub shape: Shape<'c>,
    pub members: Vec<Member<'c>>,
    /// Whether detectors hear of it. Only a control build checks accesses that they must not.
    pub is_reported: bool,
}

impl<'c> Cluster<'c> {
    pub fn kind(&self) -> Kind {
        self.members.iter().map(|member: &Member| member.kind).max().unwrap_or(Kind::Read)
    }

    /// The offsets of the first byte and of the one past the last, unless the size is only known at
    /// run time. It could then be zero, with an anchor that points at some other object.
    pub fn extent(&self) -> Option<(i64, i64)> {
        self.members.iter().try_fold((i64::MAX, i64::MIN), |(low, high), member: &Member| {
            let Size::Fixed(size) = member.size else { return None };
            Some((low.min(member.offset), high.max(member.offset.saturating_add_unsigned(size))))
        })
    }

    /// Whether the distance from the base is only known at run time.
    pub fn is_indexed(&self) -> bool {
        self.shape.is_indexed(self.base)
    }

    fn add(&mut self, member: Member<'c>) {
        // `x += 1` needs only its write: a report would name the same line either way.
        self.members.retain(|earlier: &Member| {
            let same_line: bool = match (earlier.site, member.site) {
                (Some(first), Some(second)) => first.same_line(second),
                (first, second) => first.is_none() && second.is_none(),
            };
            let same_bytes: bool = earlier.offset == member.offset
                && matches!((earlier.size, member.size), (Size::Fixed(a), Size::Fixed(b)) if a == b);
            !(same_line && same_bytes && earlier.kind <= member.kind)
        });
        self.members.push(member);
    }
}

/// Something in a block that matters to the sharing of results.
#[derive(Clone, Copy)]
pub enum Event<'c> {
    /// The check of the cluster with this index.
    Check(usize),
    /// The first of a run of expiry points.
    Expiry(Value<'c>),
    /// A local's life starts again, so it is a new object.
    Rebirth { base: Value<'c>, at: Value<'c> },
}

#[derive(Default)]
pub struct Checks<'c> {
    pub clusters: Vec<Cluster<'c>>,
    /// The events of each block, in order.
    pub events: Vec<Vec<Event<'c>>>,
    /// Each with whether detectors hear of it.
    pub masked: Vec<(Masked<'c>, bool)>,
}

impl Checks<'_> {
    /// The clusters of the instruction whose first cluster this is; none if it is a later one.
    pub fn of_instruction(&self, first: usize) -> impl Iterator<Item = usize> {
        let shares = move |other: &usize| self.clusters[*other].at == self.clusters[first].at;
        let is_first: bool = first.checked_sub(1).filter(shares).is_none();
        (first..if is_first { self.clusters.len() } else { first }).take_while(shares)
    }
}

/// Bytes that have been accessed since the last expiry point.
#[derive(Clone, Copy)]
struct Touched {
    shape: usize,
    start: i64,
    end: i64,
    kind: Kind,
}

impl Touched {
    fn covers(&self, other: &Touched) -> bool {
        self.shape == other.shape
            && self.start <= other.start
            && self.end >= other.end
            && self.kind >= other.kind
    }
}

struct Scanner<'a, 'c> {
    module: &'a Module<'c>,
    cfg: &'a Cfg<'c>,
    memory: &'a Memory<'a, 'c>,
    is_control: bool,
    coverage: Coverage,
    checks: Checks<'c>,
    shapes: FxHashMap<Shape<'c>, usize>,
    /// For each shape, the cluster that may still grow and the constant part of its anchor.
    open: FxHashMap<usize, (usize, i64)>,
    touched: Vec<Touched>,
}

pub fn find<'c>(
    module: &Module<'c>,
    program: &Program<'c>,
    cfg: &Cfg<'c>,
    memory: &Memory<'_, 'c>,
) -> Checks<'c> {
    let mut scanner: Scanner = Scanner {
        module,
        cfg,
        memory,
        is_control: program.is_control,
        coverage: program.coverage(cfg.blocks[0].function()),
        checks: Checks { events: vec![Vec::new(); cfg.blocks.len()], ..Checks::default() },
        shapes: FxHashMap::default(),
        open: FxHashMap::default(),
        touched: Vec::new(),
    };
    let mut touched_at_end: Vec<Vec<Touched>> = Vec::with_capacity(cfg.blocks.len());
    for (number, block) in cfg.blocks.iter().enumerate() {
        scanner.touched = inherited(cfg, number, &touched_at_end, Touched::covers);
        for instruction in block.instructions() {
            scanner.scan(number, instruction, program.effect(instruction));
        }
        scanner.open.clear();
        touched_at_end.push(std::mem::take(&mut scanner.touched));
    }
    scanner.checks
}

impl<'c> Scanner<'_, 'c> {
    fn scan(&mut self, block: usize, at: Value<'c>, mut effect: Effect) {
        // A flag that is kept in memory may have been set again before the jump back.
        if self.follows_setjmp(block, at) {
            self.checks.events[block].push(Event::Expiry(at));
        }
        for access in accesses::plain(self.module, at) {
            if self.needs_check(at, access.pointer) {
                self.add(block, at, access);
            }
        }
        if let Some(masked) = accesses::masked(self.module, at) {
            let needed: bool = match masked.places {
                Places::Pointers(pointers) => pointers.ty().element().is_plain_pointer(),
                Places::Consecutive(base) | Places::Indexed { base, .. } => {
                    self.needs_check(at, base)
                }
            };
            self.checks.masked.extend(needed.then_some((masked, self.is_reported(at))));
            if needed && self.is_control {
                effect = Effect::Expires;
            }
        }

        let events: &mut Vec<Event> = &mut self.checks.events[block];
        let reborn: Option<Value> = started_variable(at).filter(|&it| !self.memory.is_private(it));
        if let Some(base) = reborn {
            events.push(Event::Rebirth { base, at });
        } else if effect == Effect::Expires && !matches!(events.last(), Some(Event::Expiry(_))) {
            events.push(Event::Expiry(at));
        }
        if effect != Effect::None || reborn.is_some() || self.is_control {
            self.open.clear();
        }
        if effect == Effect::Expires || reborn.is_some() || self.is_control {
            self.touched.clear();
        }
    }

    /// An invoke of `setjmp` has a normal destination of its own.
    fn follows_setjmp(&self, block: usize, at: Value<'c>) -> bool {
        let before: Option<Value> = at.previous().or_else(|| match self.cfg.predecessors(block) {
            &[only] if at.opcode() == Opcode::Br => Some(self.cfg.blocks[only].terminator()),
            _ => None,
        });
        before.is_some_and(|call: Value| call.is_call() && returns_twice(call))
    }

    fn is_reported(&self, at: Value<'c>) -> bool {
        self.coverage == Coverage::Everything && self.memory.is_reportable(at)
    }

    fn needs_check(&self, at: Value<'c>, pointer: Value<'c>) -> bool {
        self.memory.is_shared(at, pointer) && (self.is_control || self.is_reported(at))
    }

    fn add(&mut self, block: usize, at: Value<'c>, access: Access<'c>) {
        let (shape, constant): (Shape, i64) = decompose(self.module, access.pointer);
        let mut member: Member = Member {
            kind: access.kind,
            offset: access.offset,
            size: access.size,
            site: site_of(at),
        };
        if let Size::Fixed(size) = access.size {
            let count: usize = self.shapes.len();
            let id: usize = *self.shapes.entry(shape.clone()).or_insert(count);
            let start: i64 = constant.wrapping_add(access.offset);
            let end: i64 = start.saturating_add_unsigned(size);
            if size == 0 || !self.is_news(Touched { shape: id, start, end, kind: access.kind }) {
                return;
            }
            if let Some(&(index, anchor)) = self.open.get(&id) {
                let cluster: &mut Cluster = &mut self.checks.clusters[index];
                let moves: bool = cluster.is_indexed() && self.cfg.innermost_loop(block).is_some();
                let offset: i64 = start.wrapping_sub(anchor);
                let fits = |(low, high): (i64, i64)| {
                    let high: i64 = high.max(offset.saturating_add_unsigned(size));
                    high.saturating_sub(low.min(offset)) <= WIDEST_MOVING
                };
                if !moves || cluster.extent().is_some_and(fits) {
                    member.offset = offset;
                    return cluster.add(member);
                }
            }
            self.open.insert(id, (self.checks.clusters.len(), constant));
        }

        let steps = std::iter::successors(Some(access.pointer), |gep: &Value| {
            (gep.opcode() == Opcode::Gep).then(|| gep.operand(0))
        });
        let is_nearby =
            |step: &Value<'c>| step.opcode() == Opcode::Gep && self.cfg.home(*step) == Some(block);
        let cluster: Cluster = Cluster {
            at,
            block,
            anchor: access.pointer,
            nearby_steps: steps.take(2).take_while(is_nearby).count(),
            base: self.memory.bases.of(access.pointer),
            shape,
            members: vec![member],
            is_reported: !self.is_control || self.is_reported(at),
        };
        self.checks.events[block].push(Event::Check(self.checks.clusters.len()));
        self.checks.clusters.push(cluster);
    }

    /// Remembers an access, unless an earlier one makes it redundant.
    fn is_news(&mut self, bytes: Touched) -> bool {
        let is_redundant: bool =
            self.touched.iter().any(|earlier: &Touched| earlier.covers(&bytes));
        if is_redundant && !cfg!(raddle_keep_redundant_checks) {
            return false;
        }
        if self.touched.len() == REMEMBERED {
            self.touched.remove(0);
        }
        self.touched.push(bytes);
        true
    }
}
