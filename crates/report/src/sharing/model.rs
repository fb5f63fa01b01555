//! One process's profile, with names for its addresses.
//!
//! These types are part of version 1 of the stored format, so a field may be added but not changed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::{Frame, ObjectKind, Process, Stack, Thread, ThreadId};

#[derive(Deserialize, Serialize)]
pub struct Profile {
    pub process: Process,
    pub policy: String,
    #[serde(flatten)]
    pub counts: Counts,
    /// Every pass is in one.
    pub flows: Vec<Flow>,
    pub threads: Vec<Thread>,
    pub objects: Vec<Object>,
    pub sites: Vec<Frame>,
    /// The runtime may have left rare ones out.
    pub contacts: Vec<Contact>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Counts {
    pub accesses: u64,
    /// The accesses for which the tracker made no transition.
    pub same_state: u64,
    /// The accesses for whose lines the runtime had no room.
    pub unfollowed: u64,
    pub transitions: BTreeMap<String, u64>,
}

/// How often lines passed between threads, by the kind of sharing.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub struct Passes {
    #[serde(rename = "true")]
    pub truly: u64,
    #[serde(rename = "false")]
    pub falsely: u64,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Flow {
    pub from: ThreadId,
    pub to: ThreadId,
    pub passes: Passes,
}

/// A variable, or all the blocks that one stack allocated.
#[derive(Deserialize, Serialize)]
pub struct Object {
    pub kind: ObjectKind,
    pub name: Option<String>,
    /// A heap block's is inferred.
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// The line that declares a global.
    pub line: Option<u32>,
    /// Where it was allocated or declared, from the user's code outwards.
    pub origin: Stack,
}

/// Passes with the same stacks and objects. The uses are those of the first.
#[derive(Deserialize, Serialize)]
pub struct Contact {
    pub passes: u64,
    /// Whether others had other offsets or threads.
    pub varies: bool,
    pub takers: Vec<ThreadId>,
    /// The access that brought the line or, for true sharing, the first that needed another's bytes.
    pub taker: Use,
    /// Only for false sharing: the last access by the thread that had the line.
    pub giver: Option<Use>,
    /// Whether the giver's is the same variable or block.
    pub within_object: bool,
}

#[derive(Deserialize, Serialize)]
pub struct Use {
    pub writes: bool,
    pub thread: ThreadId,
    /// An index into the profile's objects.
    pub object: usize,
    /// An index into its sites.
    pub site: Option<usize>,
    /// In the object; or an address, if the object's bounds are not known.
    pub offset: u64,
    pub size: u64,
    pub object_size: Option<u64>,
    /// The paths, such as `.workers[2].count`, to the first byte and the last, if the type is known.
    pub fields: Option<[String; 2]>,
}

impl Passes {
    pub fn of_kind(count: u64, is_false: bool) -> Self {
        if is_false {
            Passes { truly: 0, falsely: count }
        } else {
            Passes { truly: count, falsely: 0 }
        }
    }

    pub fn total(self) -> u64 {
        self.truly.saturating_add(self.falsely)
    }

    pub fn add(&mut self, other: Passes) {
        self.truly = self.truly.saturating_add(other.truly);
        self.falsely = self.falsely.saturating_add(other.falsely);
    }
}

impl Counts {
    pub fn add(&mut self, other: &Counts) {
        self.accesses = self.accesses.saturating_add(other.accesses);
        self.same_state = self.same_state.saturating_add(other.same_state);
        self.unfollowed = self.unfollowed.saturating_add(other.unfollowed);
        for (name, &count) in &other.transitions {
            let sum: &mut u64 = self.transitions.entry(name.clone()).or_default();
            *sum = sum.saturating_add(count);
        }
    }
}

impl Contact {
    pub fn by_kind(&self) -> Passes {
        Passes::of_kind(self.passes, self.giver.is_some())
    }
}

impl Profile {
    /// Whether every index names something. A file's profile is used only if so.
    pub fn is_whole(&self) -> bool {
        let mut uses = self.contacts.iter().flat_map(|it| it.giver.iter().chain([&it.taker]));
        uses.all(|it| {
            it.object < self.objects.len() && it.site.is_none_or(|at| at < self.sites.len())
        })
    }
}
