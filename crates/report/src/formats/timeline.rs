//! The order in which a finding's threads did things.
//!
//! The runtime keeps no times. What it knows is the order within each thread, and which event came
//! last; a thread's creation and its locks are placed as late as that allows.

use crate::model::{Event, Finding, Frame, Kind, ThreadId};
use crate::story::{self, Part};
use crate::words;

pub struct Timeline<'a> {
    pub threads: Vec<ThreadId>,
    /// Earliest first.
    pub moments: Vec<Moment<'a>>,
}

pub struct Moment<'a> {
    pub thread: ThreadId,
    pub text: String,
    pub site: Option<&'a Frame>,
    /// The index of the event that it is, if it is more than background.
    pub event: Option<usize>,
}

impl<'a> Timeline<'a> {
    pub fn of(finding: &'a Finding) -> Self {
        let mut timeline: Self = Timeline { threads: Vec::new(), moments: Vec::new() };
        for (index, event) in finding.events.iter().enumerate().rev() {
            if !timeline.threads.contains(&event.thread) {
                timeline.add_thread(finding, event.thread);
            }
            timeline.add_event(finding, index, event);
        }
        timeline
    }

    fn add_thread(&mut self, finding: &'a Finding, thread: ThreadId) {
        self.threads.push(thread);
        let known = finding.threads.iter().filter(|it| it.id == thread);
        if let Some(Part { title, stack, .. }) =
            known.filter_map(|it| story::creation(finding, it)).next()
        {
            self.moments.push(Moment { thread, text: title, site: stack.site(), event: None });
        }
    }

    fn add_event(&mut self, finding: &Finding, index: usize, event: &'a Event) {
        let thread: ThreadId = event.thread;
        for lock in event.locks.iter().rev().filter(|_| finding.kind == Kind::Race) {
            let text: String = format!("took {}", words::held(lock));
            self.moments.push(Moment { thread, text, site: lock.taken.site(), event: None });
        }
        let text: String = story::label(finding, index, event);
        self.moments.push(Moment { thread, text, site: event.stack.site(), event: Some(index) });
    }
}
