//! A finding in the form that the reporter reads ([`raddle_abi::finding`]), or for a person if there is
//! no reporter.

use super::event::{Deed, Event, Finding, Subject};
use super::output;
use crate::filter::object::Class;
use crate::platform::modules::{MODULES, Modules};
use crate::platform::system;
use crate::stack::depot::{Label, Node};
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::Guard;
use crate::thread::registry::{self, Biography, ThreadId};
use core::fmt::{self, Display, Formatter};

/// A deeper stack keeps this many frames at each end.
const FRAMES_AT_EACH_END: usize = 256;

/// A zero stands for the frames that are left out.
fn frames(stack: Node, at_each_end: usize) -> impl Iterator<Item = usize> {
    let outer: usize = stack.frames().count().saturating_sub(at_each_end);
    stack.frames().enumerate().filter_map(move |(index, pc)| match index {
        _ if index < at_each_end || index >= outer => Some(pc),
        _ if index == at_each_end => Some(0),
        _ => None,
    })
}

struct Text<'a>(&'a [u8]);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("\"")?;
        for chunk in self.0.utf8_chunks() {
            let invalid: Option<char> =
                chunk.invalid().first().map(|_| char::REPLACEMENT_CHARACTER);
            for letter in chunk.valid().chars().chain(invalid) {
                if letter.is_control() || letter == '"' || letter == '\\' {
                    write!(f, "\\u{:04x}", u32::from(letter))?;
                } else {
                    write!(f, "{letter}")?;
                }
            }
        }
        f.write_str("\"")
    }
}

/// With how many frames are kept at each end.
pub struct Stack(pub Node, pub usize);

impl Display for Stack {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(frames(self.0, self.1)).finish()
    }
}

struct Nullable(Option<ThreadId>);

impl Display for Nullable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(id) => write!(f, "{}", id.0),
            None => f.write_str("null"),
        }
    }
}

pub fn array<T>(
    json: &mut List<u8>,
    name: &str,
    items: impl Iterator<Item = T>,
    add: impl Fn(&mut List<u8>, T),
) {
    write!(json, ",\"{name}\":[");
    for (index, item) in items.enumerate() {
        json.extend(if index == 0 { b"" } else { b"," });
        add(json, item);
    }
    json.push(b']');
}

fn add_event(json: &mut List<u8>, event: Event) {
    let (stack, locks): (Node, Node) = event.site.stack_and_locks();
    write!(
        json,
        r#"{{"kind":"{}","atomic":{},"address":{},"size":{},"thread":{},"stack":{}"#,
        event.deed.action().name(),
        matches!(event.deed, Deed::Access(kind) if kind.is_atomic()),
        event.span.start,
        event.span.len(),
        Nullable(registry::thread_of(event.epoch)),
        Stack(stack, FRAMES_AT_EACH_END),
    );
    let locks = locks.path().filter_map(|node| match (node.label(), node.parent().label()) {
        (Label::Lock { address, shared }, Label::TakenAt(stack)) => Some((address, shared, stack)),
        _ => None,
    });
    array(json, "locks", locks, |json, (address, shared, stack)| {
        let stack: Stack = Stack(stack, FRAMES_AT_EACH_END);
        write!(json, r#"{{"address":{address},"shared":{shared},"stack":{stack}}}"#);
    });
    json.push(b'}');
}

/// The start of the module whose thread-locals hold `address`, and where the thread has those.
fn thread_locals_at(subject: Subject, address: usize) -> Option<(usize, Span)> {
    let (Class::ThreadLocals, Label::Context(height)) = (subject.class, subject.origin.label())
    else {
        return None;
    };
    MODULES.lock().iter().find_map(|(module, _)| {
        let (depth, size): (usize, usize) = module.thread_locals;
        let block: Span =
            Span::at((subject.extent.start + height as usize).wrapping_sub(depth), size);
        block.contains(address).then_some((module.span.start, block))
    })
}

pub fn add_object(json: &mut List<u8>, subject: Subject, address: usize, at_each_end: usize) {
    let (module, extent): (usize, Span) =
        thread_locals_at(subject, address).unwrap_or((0, subject.extent));
    let kind: &str = match subject.class {
        Class::Heap(_) => "heap",
        Class::Global => "global",
        Class::Local | Class::Frame | Class::Stack => "stack",
        Class::ThreadLocals => "thread-local",
        Class::Mapping => "mapping",
        Class::Other | Class::Chunk => "unknown",
    };
    write!(
        json,
        r#","object":{{"kind":"{kind}","address":{},"size":{},"thread":{},"stack":{},"module":{module}}}"#,
        extent.start,
        extent.len(),
        Nullable(registry::thread_of(subject.birth)),
        Stack(subject.origin, at_each_end),
    );
}

pub fn add_thread(json: &mut List<u8>, life: &Biography, at_each_end: usize) {
    write!(
        json,
        r#"{{"id":{},"name":{},"parent":{},"stack":{}}}"#,
        life.id.0,
        Text(life.name.split(|&byte| byte == 0).next().unwrap_or_default()),
        Nullable(life.parent),
        Stack(life.created_at, at_each_end),
    );
}

/// The fields that every request starts with.
pub fn begin(kind: &str) -> List<u8> {
    let mut json: List<u8> = List::new();
    write!(
        json,
        r#"{{"version":{},"kind":"{kind}","pid":{},"started":{}"#,
        raddle_abi::finding::VERSION,
        system::process_id(),
        output::started(),
    );
    if let Some(path) = output::findings_file() {
        // As numbers, since a path need not be UTF-8.
        array(&mut json, "store", path.iter(), |json, byte| write!(json, "{byte}"));
    }
    json
}

pub fn add_modules(json: &mut List<u8>) {
    array(json, "modules", MODULES.lock().iter(), |json, (module, path)| {
        let (bias, start, end): (usize, usize, usize) =
            (module.bias, module.span.start, module.span.end);
        write!(json, r#"{{"path":{},"bias":{bias},"start":{start},"end":{end}}}"#, Text(path));
    });
}

pub fn to_json(finding: &Finding<'_>, suppressions: &[u8], seen: &[u64]) -> List<u8> {
    let mut json: List<u8> = begin(finding.kind.name());
    write!(json, r#","suppressions":{}"#, Text(suppressions));
    array(&mut json, "events", finding.events.iter().copied(), add_event);
    if let Some(subject) = finding.subject {
        let address: Option<usize> = finding.events.iter().map(|event| event.span.start).max();
        add_object(&mut json, subject, address.unwrap_or(0), FRAMES_AT_EACH_END);
    }
    if let Some(signal) = finding.signal {
        write!(json, r#","signal":{signal}"#);
    }
    array(&mut json, "threads", threads_in(finding).iter(), |json, life| {
        add_thread(json, life, FRAMES_AT_EACH_END);
    });
    add_modules(&mut json);
    array(&mut json, "seen", seen.iter(), |json, key| write!(json, "{key}"));
    json.push(b'}');
    json
}

fn threads_in(finding: &Finding<'_>) -> List<Biography> {
    let mut lives: List<Biography> = List::new();
    let epochs = finding.events.iter().map(|it| it.epoch).chain(finding.subject.map(|it| it.birth));
    for id in epochs.filter_map(registry::thread_of) {
        if lives.iter().all(|life| life.id != id) {
            lives.push(registry::biography(id));
        }
    }
    lives
}

pub fn print_raw(finding: &Finding<'_>) {
    let mut text: List<u8> = List::new();
    writeln!(text, "error: {}", finding.kind.title());
    for event in finding.events {
        write!(text, "  {}", event.deed.action().name());
        if !event.span.is_empty() {
            write!(text, " of {} bytes", event.span.len());
        }
        if event.span.start != 0 {
            write!(text, " at {:#x}", event.span.start);
        }
        writeln!(text, " by thread {}", Nullable(registry::thread_of(event.epoch)));
        let modules: Guard<'_, Modules> = MODULES.lock();
        for pc in frames(event.site, FRAMES_AT_EACH_END) {
            if let Some((module, path)) =
                modules.iter().find(|(module, _)| module.span.contains(pc))
            {
                writeln!(text, "    {}+{:#x}", path.escape_ascii(), pc - 1 - module.bias);
            }
        }
    }
    writeln!(
        text,
        "  = help: for source lines, suppressions and findings files, put `raddle` on PATH or set \
         RADDLE_OPTIONS=reporter=PATH"
    );
    output::write(&text);
}
