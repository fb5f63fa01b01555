//! A finding in words, as every format tells it. All of the text has passed through `printable`.

use crate::escape::printable;
use crate::model::{
    Action, Code, Event, Finding, Frame, Kind, Object, ObjectKind, Stack, Thread, ThreadId,
};
use crate::words;

pub struct Story<'a> {
    pub headline: String,
    /// One for each event.
    pub events: Vec<Part<'a>>,
    /// Where the memory and the threads came from.
    pub background: Vec<Part<'a>>,
    pub advice: Vec<String>,
    pub suppression: Option<String>,
}

/// A stack, and what to say about it.
pub struct Part<'a> {
    /// The first event has the headline instead.
    pub title: String,
    /// What happened on the stack's line.
    pub label: Option<String>,
    pub stack: &'a Stack,
    pub notes: Vec<String>,
}

impl<'a> Story<'a> {
    pub fn of(finding: &'a Finding) -> Self {
        let mut events: Vec<Part<'a>> = finding
            .events
            .iter()
            .enumerate()
            .map(|(index, it)| event(finding, index, it))
            .collect();
        if let Some(first) = events.first_mut() {
            first.notes.extend(position(finding));
        }
        // A leak's one event is its thread's creation.
        let threads = finding.threads.iter().filter(|_| finding.kind != Kind::ThreadLeak);
        let background: Vec<Part<'a>> =
            (finding.object.iter().filter_map(|it| origin(finding, it)))
                .chain(threads.filter_map(|it| creation(finding, it)))
                .collect();
        Story {
            headline: headline(finding),
            events,
            background,
            advice: advice(finding),
            suppression: finding.suppression.as_deref().map(printable),
        }
    }
}

fn headline(finding: &Finding) -> String {
    let title: &str = finding.kind.title();
    match (finding.kind, &finding.object, &finding.events[..]) {
        (Kind::Race, Some(object), _) => format!("{title} on {}", words::object(object)),
        (Kind::UseAfterFree, Some(object), _) => format!("{title} of {}", words::object(object)),
        (Kind::LockOrder, _, [one, other, _, _]) => {
            format!("{title} between {} and {}", words::target(other), words::target(one))
        }
        (Kind::LockOrder, _, events) => format!("{title} among {} locks", events.len() / 2),
        _ => title.to_owned(),
    }
}

fn event<'a>(finding: &Finding, index: usize, event: &'a Event) -> Part<'a> {
    let title: String = match finding.kind {
        Kind::Race => format!("it races with this earlier {}", words::kind(event)),
        Kind::UseAfterFree => "the block was freed here".to_owned(),
        Kind::LockOrder if index.is_multiple_of(2) => "this was the order earlier".to_owned(),
        Kind::LockOrder => "it held another lock at the time".to_owned(),
        _ => "it holds the lock already".to_owned(),
    };
    let mut notes: Vec<String> = Vec::new();
    if finding.kind == Kind::Race {
        let holder: String = words::thread(finding, event.thread);
        notes.extend(event.locks.is_empty().then(|| format!("{holder} held no locks")));
        notes.extend(
            event.locks.iter().map(|it| format!("{holder} held {}", words::held_since(it))),
        );
    }
    Part { title, label: Some(label(finding, index, event)), stack: &event.stack, notes }
}

/// What the thread did.
pub fn label(finding: &Finding, index: usize, event: &Event) -> String {
    let thread: String = words::thread(finding, event.thread);
    let signal: String = words::signal(finding.signal);
    match event.kind {
        Action::Lock | Action::ReadLock => {
            let verb: &str = if index.is_multiple_of(2) { "asked for" } else { "took" };
            let mode: &str = words::mode(event.kind == Action::ReadLock);
            format!("{thread} {verb} {}{mode}", words::target(event))
        }
        Action::Unlock => format!("{thread} released {}", words::target(event)),
        Action::Destroy => format!("{thread} destroyed {}", words::target(event)),
        Action::Expect => format!("{thread} expected to hold no lock"),
        Action::Create => format!("{thread}, created here, ended and was never joined"),
        Action::Handle => format!("this handler of {signal} returned with another errno"),
        _ if finding.kind == Kind::SignalUnsafe => {
            format!("{} while it handled {signal}", words::access(finding, event))
        }
        _ => words::access(finding, event),
    }
}

fn position(finding: &Finding) -> Option<String> {
    let object: &Object = finding.object.as_ref()?;
    let position: String = words::position(finding, object);
    match (finding.kind, object.kind) {
        (Kind::Race, _) => Some(format!("the accesses meet {position}")),
        (Kind::UseAfterFree, _) => Some(format!("the access is {position}")),
        (_, ObjectKind::Global | ObjectKind::Unknown) => None,
        _ => Some(format!("the lock is in {}", words::object(object))),
    }
}

fn origin<'a>(finding: &Finding, object: &'a Object) -> Option<Part<'a>> {
    let owner: Option<String> = object.thread.map(|id| words::thread(finding, id));
    if owner.is_none() && object.origin.0.is_empty() {
        return None;
    }
    let owner: String = owner.unwrap_or_else(|| "an unknown thread".to_owned());
    let title: String = match object.kind {
        ObjectKind::Heap => format!("the block was allocated by {owner}"),
        ObjectKind::Mapping => format!("the memory was mapped by {owner}"),
        ObjectKind::Stack => format!("the variable is on the stack of {owner}"),
        ObjectKind::ThreadLocal => format!("the variable belongs to {owner}"),
        ObjectKind::Global | ObjectKind::Unknown => return None,
    };
    Some(Part { title, label: None, stack: &object.origin, notes: Vec::new() })
}

pub fn creation<'a>(finding: &Finding, thread: &'a Thread) -> Option<Part<'a>> {
    if thread.id == ThreadId::MAIN {
        return None;
    }
    let creator: String =
        thread.parent.map_or("an unknown thread".to_owned(), |id| words::thread(finding, id));
    let title: String = format!("{} was created by {creator}", words::thread(finding, thread.id));
    Some(Part { title, label: None, stack: &thread.created, notes: Vec::new() })
}

/// How to mend the program, and how to get source locations for the events that have none.
fn advice(finding: &Finding) -> Vec<String> {
    let mend: Option<&str> = match finding.kind {
        Kind::LockOrder => {
            Some("if these run at the same time they deadlock; take the locks in one order")
        }
        Kind::UnlockByOther => Some("to hand a turn from one thread to another, use a semaphore"),
        Kind::ThreadLeak => Some("join the thread, or detach it"),
        Kind::SignalUnsafe => Some("the signal may interrupt the allocator; set a flag instead"),
        Kind::SignalErrno => Some("save errno on entry to the handler, and restore it"),
        _ => None,
    };
    let sites = finding.events.iter().filter_map(|event| event.stack.site());
    let mut advice: Vec<String> =
        mend.map(str::to_owned).into_iter().chain(sites.filter_map(remedy)).collect();
    advice.dedup();
    advice
}

pub fn remedy(site: &Frame) -> Option<String> {
    let Code { module, readable, .. }: &Code = &site.code;
    let module: String = words::path(module.as_ref()?);
    match (readable, &site.file, site.line) {
        (false, ..) => Some(format!("{module} cannot be read; keep it in place while it runs")),
        (true, None, _) => Some(format!(
            "this code in {module} has no debug information; add `-g` (in Cargo, `debug = true`) \
             and do not strip it"
        )),
        (true, Some(_), None) => {
            Some("the optimiser left an access with no line; build with `-O0` to see it".to_owned())
        }
        (true, Some(_), Some(_)) => None,
    }
}

/// What is wrong with a frame's source, as a sentence.
pub fn source_problem(frame: &Frame) -> Option<String> {
    let problem: &str = frame.source.as_ref()?.problem.as_deref()?;
    Some(format!("{} {}", words::path(frame.file.as_ref()?), printable(problem)))
}

/// The processes that a finding was seen in.
pub fn sightings(finding: &Finding) -> String {
    const MAX_NAMED: usize = 5;
    let mut programs: Vec<String> = (finding.processes.iter())
        .filter_map(|process| process.program.as_ref()?.file_name())
        .map(|name| printable(&name.to_string_lossy()))
        .collect();
    programs.sort();
    programs.dedup();
    if programs.len() > MAX_NAMED {
        let rest: usize = programs.drain(MAX_NAMED..).count();
        programs.push(format!("and {rest} more"));
    }
    let count: String = words::count(finding.processes.len(), "process", "processes");
    format!("seen in {count}: {}", programs.join(", "))
}
