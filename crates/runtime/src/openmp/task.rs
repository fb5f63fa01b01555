//! Tasks: the implicit one of each member of a team, and explicit ones.
//!
//! A task that ends releases to all who may wait for it: its parent, its innermost task group, its
//! team's next barrier and the siblings that depend on it. Those acquire when their wait is over.

use super::Clock;
use super::dependence::{Dependences, Kind, Locations};
use super::record::{Link, Record, Ref};
use super::team::Team;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

pub struct Group {
    ended: Clock,
    outer: Link<Group>,
    /// Whether it has a reduction that the whole team shares.
    pub is_team_wide: AtomicBool,
}

// SAFETY: a flag, a link and a clock.
unsafe impl Record for Group {
    fn discard(&self, thread: &mut Thread) {
        self.ended.discard(thread);
    }
}

/// What a front end notes about a task. The model does not read it.
pub struct Notes {
    /// The team whose turn the task holds.
    pub turn: Link<Team>,
    /// The wait for dependences that this one interrupts.
    pub interrupted: Link<Task>,
    /// How much of a task loop's range has yet to run.
    pub range_left: AtomicU64,
    /// The slot of the thread that last resumed it.
    pub runner: AtomicU32,
    pub is_untied: AtomicBool,
    pub is_in_barrier: AtomicBool,
}

pub struct Task {
    pub team: Link<Team>,
    pub group: Link<Group>,
    parent: Link<Task>,
    /// Counts the barriers that the task, or the implicit one that it descends from, had passed.
    phase: AtomicU32,
    is_foreign: AtomicBool,
    /// What comes before the task's next stretch of running.
    ready: Clock,
    children: Clock,
    dependences: Dependences,
    /// What its children's dependences name.
    locations: Locations,
    pub notes: Notes,
}

// SAFETY: integers, and links, clocks and tables that say that zero is valid.
unsafe impl Record for Task {
    fn discard(&self, thread: &mut Thread) {
        self.ready.discard(thread);
        self.children.discard(thread);
    }
}

impl Task {
    /// Starts the calling thread's implicit task in `team`.
    pub fn implicit(thread: &mut Thread, team: Ref<Team>) -> Ref<Task> {
        let task: Ref<Task> = Ref::new(thread);
        task.team.replace(Some(team.share()));
        task.is_foreign.set(team.is_foreign.get());
        team.forked.acquire(thread);
        task.resume(thread);
        task
    }

    /// Makes a task that follows all that the calling thread has done.
    pub fn explicit(thread: &mut Thread, parent: Option<Ref<Task>>) -> Ref<Task> {
        let task: Ref<Task> = Ref::new(thread);
        if let Some(parent) = parent {
            task.inherit(&parent, Some(parent));
        }
        task.suspend(thread);
        task
    }

    /// Starts one of the tasks that `pattern` stands for.
    pub fn like(thread: &mut Thread, pattern: &Task) -> Ref<Task> {
        let task: Ref<Task> = Ref::new(thread);
        task.inherit(pattern, pattern.parent.get());
        pattern.resume(thread);
        task
    }

    fn inherit(&self, from: &Task, parent: Option<Ref<Task>>) {
        self.parent.replace(parent.map(Ref::share));
        self.team.replace(from.team.get().map(Ref::share));
        self.group.replace(from.group.get().map(Ref::share));
        self.phase.set(from.phase.get());
    }

    /// Comes before the task can start, on the thread that made it.
    pub fn depend(&self, thread: &mut Thread, address: usize, kind: Kind) {
        if let Some(parent) = self.parent.get() {
            self.dependences.add(thread, &parent.locations, address, kind);
        }
    }

    /// The task may go on in another thread.
    pub fn suspend(&self, thread: &mut Thread) {
        self.pause(thread);
        self.ready.release(thread);
    }

    /// The task will go on in this thread.
    pub fn pause(&self, thread: &Thread) {
        self.is_foreign.set(thread.segment().header.in_foreign_code.get());
    }

    /// The task starts, or goes on.
    pub fn resume(&self, thread: &mut Thread) {
        thread.segment().header.in_foreign_code.set(self.is_foreign.get());
        self.ready.acquire(thread);
        self.dependences.acquire(thread);
    }

    /// Orders what the calling thread has done before the task's completion.
    pub fn publish(&self, thread: &mut Thread) {
        self.parent.get().inspect(|parent| parent.children.absorb(thread));
        self.group.get().inspect(|group| group.ended.absorb(thread));
        self.team.get().inspect(|team| self.phase_in(team).absorb(thread));
        self.dependences.absorb(thread);
        thread.tick();
    }

    /// Only the task's children need it from now on. It lets go of its own parent at once, so that a
    /// long line of tasks does not keep its ancestors.
    pub fn retire(task: Ref<Task>, thread: &mut Thread) {
        task.dependences.clear(thread);
        task.locations.clear(thread);
        task.parent.cut(thread);
        task.group.cut(thread);
        task.team.cut(thread);
        task.give_up(thread);
    }

    /// A `taskwait` is over.
    pub fn children_ended(&self, thread: &mut Thread) {
        self.children.acquire(thread);
        self.locations.clear(thread);
    }

    pub fn open_group(&self, thread: &mut Thread) {
        let group: Ref<Group> = Ref::new(thread);
        group.outer.replace(self.group.replace(Some(group)));
    }

    /// The wait for the innermost group is over.
    pub fn group_ended(&self, thread: &mut Thread) {
        self.group.get().inspect(|group| group.ended.acquire(thread));
    }

    pub fn close_group(&self, thread: &mut Thread) {
        if let Some(group) = self.group.get() {
            group.ended.acquire(thread);
            self.group.replace(group.outer.replace(None));
            group.give_up(thread);
        }
    }

    /// The clock of the barrier that ends this task's phase.
    pub fn phase_in<'a>(&self, team: &'a Team) -> &'a Clock {
        &team.phases[self.phase.get() as usize % 2]
    }

    pub fn pass_barrier(&self, thread: &mut Thread, team: &Team) {
        self.phase_in(team).acquire(thread);
        self.phase.set(self.phase.get().wrapping_add(1));
        self.locations.clear(thread);
    }
}
