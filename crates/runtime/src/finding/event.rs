//! What a finding is made of.

use crate::access::{Access, Kind};
use crate::clock::Epoch;
use crate::filter::object::{Class, Object, ObjectId};
use crate::stack::depot::Node;
use crate::support::span::Span;
use raddle_abi::finding::{Action, Kind as FindingKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    Access(Kind),
    Allocate,
    Free,
    Other(Action),
}

impl Deed {
    pub(super) fn action(self) -> Action {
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

    pub(super) fn pc(self) -> usize {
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
}
