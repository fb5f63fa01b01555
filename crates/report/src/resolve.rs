//! Turns a request's addresses into the model's names.

use crate::model::{
    Entry, Event, Extent, Finding, Lock, Object, ObjectKind, Process, Stack, Symbol, Thread,
};
use crate::request::{self, Request, path_of};
use crate::source::Sources;
use crate::suppression;
use crate::symbols::{Symbols, Types, is_start_up};

/// How many frames of an event's stack keep their source.
const FRAMES_WITH_SOURCE: usize = 8;

pub fn finding(request: &Request, symbols: &Symbols<'_>) -> Finding {
    let mut events: Vec<Event> = request.events.iter().map(|raw| event(raw, symbols)).collect();
    let mut object: Option<Object> =
        request.object.as_ref().map(|raw| object(raw, request.address(), symbols));
    let mut threads: Vec<Thread> = request.threads.iter().map(|raw| thread(raw, symbols)).collect();

    let mut sources: Sources = Sources::default();
    events.iter_mut().for_each(|it| sources.attach(&mut it.stack, FRAMES_WITH_SOURCE));
    object.iter_mut().for_each(|it| sources.attach(&mut it.origin, 1));
    threads.iter_mut().for_each(|it| sources.attach(&mut it.created, 1));

    Finding {
        kind: request.kind,
        processes: vec![process(&request.modules, request.pid, request.started)],
        suppression: suppression::offer(request.kind, &events),
        events,
        object,
        signal: request.signal,
        threads,
    }
}

pub fn process(modules: &[request::Module], pid: u32, started: u64) -> Process {
    Process { program: modules.first().map(|module| path_of(&module.path)), pid, started }
}

fn event(raw: &request::Event, symbols: &Symbols<'_>) -> Event {
    Event {
        kind: raw.kind,
        atomic: raw.atomic,
        address: raw.address,
        size: raw.size,
        variable: (raw.size == 0).then(|| symbols.variable(raw.address)).flatten(),
        thread: raw.thread,
        stack: stack(&raw.stack, symbols),
        locks: raw.locks.iter().map(|raw| lock(raw, symbols)).collect(),
    }
}

fn lock(raw: &request::Lock, symbols: &Symbols<'_>) -> Lock {
    let address: Option<u64> = (raw.address != 0).then_some(raw.address);
    Lock {
        address,
        variable: address.and_then(|address| symbols.variable(address)),
        shared: raw.shared,
        taken: stack(&raw.stack, symbols),
    }
}

fn object(raw: &request::Object, address: u64, symbols: &Symbols<'_>) -> Object {
    let mut object: Object = Object {
        kind: raw.kind,
        name: None,
        address,
        extent: address
            .checked_sub(raw.address)
            .filter(|&offset| offset < raw.size)
            .map(|offset| Extent { offset, size: raw.size }),
        thread: raw.thread,
        origin: stack(&raw.stack, symbols),
    };
    match raw.kind {
        // The runtime does not know the globals of code that was not instrumented.
        ObjectKind::Global | ObjectKind::Unknown => {
            if let Some(Symbol { name, extent }) = symbols.variable(address) {
                object.kind = ObjectKind::Global;
                object.name = Some(name);
                object.extent = Some(extent);
            }
        }
        ObjectKind::Stack => {
            object.name =
                raw.stack.first().and_then(|&site| Types::new(symbols).local(site)?.name());
        }
        ObjectKind::ThreadLocal => {
            let offset: u64 = address.wrapping_sub(raw.address);
            if let Some(Symbol { name, extent }) = symbols.thread_local(raw.module, offset) {
                (object.name, object.extent) = (Some(name), Some(extent));
            }
        }
        ObjectKind::Heap | ObjectKind::Mapping => {}
    }
    object
}

pub fn thread(raw: &request::Thread, symbols: &Symbols<'_>) -> Thread {
    Thread {
        id: raw.id,
        name: (!raw.name.is_empty()).then(|| String::from_utf8_lossy(&raw.name).into_owned()),
        parent: raw.parent,
        created: stack(&raw.stack, symbols),
    }
}

pub fn stack(addresses: &[u64], symbols: &Symbols<'_>) -> Stack {
    let mut entries: Vec<Entry> = Vec::new();
    for &address in addresses {
        match address {
            0 => entries.push(Entry::Folded),
            _ => {
                entries.extend(symbols.frames(address).into_iter().map(Box::new).map(Entry::Frame))
            }
        }
    }
    // The innermost frame stays, so that a stack that is all libc still names a place.
    while let [_, .., Entry::Frame(outermost)] = &entries[..]
        && is_start_up(outermost)
    {
        entries.pop();
    }
    Stack(entries)
}
