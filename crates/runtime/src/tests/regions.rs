//! The plain twin of the conflict detectors, and a test of serializability that knows nothing of them.

use super::trace::{Action, SIZES, Step, THREADS};
use crate::access::Kind;
use raddle_abi::entry::atomic::{ACQUIRE, RELEASE, WRITES};
use std::collections::BTreeSet;
use std::ops::Range;

/// What a step touches: a block in one of its lives, or a synchronisation variable.
struct Touch {
    step: usize,
    thread: usize,
    place: (usize, usize),
    bytes: Range<usize>,
    kind: Kind,
}

impl Touch {
    fn depends_on(&self, other: &Touch) -> bool {
        self.thread != other.thread
            && self.place == other.place
            && self.bytes.start.max(other.bytes.start) < self.bytes.end.min(other.bytes.end)
            && (self.kind.writes() || other.kind.writes())
    }
}

fn touches(steps: &[Step]) -> Vec<Touch> {
    let mut lives = [0; SIZES.len()];
    let mut all = Vec::new();
    for (step, &Step { thread, action }) in steps.iter().enumerate() {
        let mut add = |place, bytes, kind| all.push(Touch { step, thread, place, bytes, kind });
        match action {
            Action::Access { block, offset, len, kind } => {
                add((block, lives[block]), offset..offset + len, kind)
            }
            Action::Renew { block } => {
                add((block, lives[block]), 0..SIZES[block], Kind::Write);
                lives[block] += 1;
                add((block, lives[block]), 0..SIZES[block], Kind::Write);
            }
            Action::Atomic { variable, operation } => {
                let kind =
                    if operation & WRITES == 0 { Kind::AtomicRead } else { Kind::AtomicWrite };
                add((SIZES.len() + variable, 0), 0..8, kind)
            }
            Action::Fence { .. } | Action::Heat { .. } => {}
        }
    }
    all
}

fn dependences(touches: &[Touch]) -> impl Iterator<Item = (&Touch, &Touch)> {
    let pairs =
        touches.iter().enumerate().flat_map(|(at, b)| touches[..at].iter().map(move |a| (a, b)));
    pairs.filter(|(earlier, later)| later.depends_on(earlier))
}

/// Whether an access meets one that another thread made in a region that has not ended.
pub fn has_conflict(steps: &[Step], acquiring_ends_region: bool) -> bool {
    let bounds = if acquiring_ends_region { ACQUIRE | RELEASE } else { RELEASE };
    let ends = |step: &Step, thread| {
        step.thread == thread
            && matches!(step.action,
                Action::Atomic { operation, .. } | Action::Fence { operation } if operation & bounds != 0)
    };
    dependences(&touches(steps)).any(|(earlier, later)| {
        let is_any_plain = !earlier.kind.is_atomic() || !later.kind.is_atomic();
        is_any_plain
            && !steps[earlier.step..later.step].iter().any(|step| ends(step, earlier.thread))
    })
}

/// Whether the stretches between atomic operations can be put in one order that keeps every dependence.
pub fn is_serializable(steps: &[Step]) -> bool {
    let is_atomic = |step: &Step| match step.action {
        Action::Access { kind, .. } => kind.is_atomic(),
        action => matches!(action, Action::Atomic { .. } | Action::Fence { .. }),
    };
    // A stretch is named by its first step.
    let mut stretches: Vec<usize> = Vec::new();
    let mut last: [Option<usize>; THREADS] = [None; THREADS];
    let mut edges = BTreeSet::new();
    for (index, step) in steps.iter().enumerate() {
        let before = last[step.thread].replace(index);
        let goes_on = before.filter(|&it| !is_atomic(&steps[it]) && !is_atomic(step));
        stretches.push(goes_on.map_or(index, |it| stretches[it]));
        edges.extend(before.filter(|_| goes_on.is_none()).map(|it| (stretches[it], index)));
    }
    edges.extend(dependences(&touches(steps)).map(|(a, b)| (stretches[a.step], stretches[b.step])));
    loop {
        let waiting: BTreeSet<usize> = edges.iter().map(|&(_, to)| to).collect();
        let before = edges.len();
        edges.retain(|(from, _)| waiting.contains(from));
        if edges.len() == before {
            return edges.is_empty();
        }
    }
}
