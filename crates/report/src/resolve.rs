//! Turns a request's addresses into the model's names.

use crate::model::{Access, Entry, Extent, Lock, Object, ObjectKind, Race, Stack, Symbol, Thread};
use crate::request::{self, Request};
use crate::symbols::{Symbols, is_start_up};

pub fn race(request: &Request, symbols: &Symbols<'_>) -> Race {
    let [later, earlier]: &[request::Access; 2] = &request.accesses;
    Race {
        pid: request.pid,
        later: access(later, symbols),
        earlier: access(earlier, symbols),
        object: object(&request.object, later.address.max(earlier.address), symbols),
        threads: request.threads.iter().map(|raw| thread(raw, symbols)).collect(),
    }
}

fn access(raw: &request::Access, symbols: &Symbols<'_>) -> Access {
    Access {
        kind: raw.kind,
        atomic: raw.atomic,
        size: raw.size,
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
        ObjectKind::Stack => object.name = raw.stack.first().and_then(|&site| symbols.local(site)),
        ObjectKind::Heap | ObjectKind::ThreadLocal | ObjectKind::Mapping => {}
    }
    object
}

fn thread(raw: &request::Thread, symbols: &Symbols<'_>) -> Thread {
    Thread {
        id: raw.id,
        name: (!raw.name.is_empty()).then(|| String::from_utf8_lossy(&raw.name).into_owned()),
        parent: raw.parent,
        created: stack(&raw.stack, symbols),
    }
}

fn stack(addresses: &[u64], symbols: &Symbols<'_>) -> Stack {
    let mut entries: Vec<Entry> = Vec::new();
    for &address in addresses {
        match address {
            0 => entries.push(Entry::Folded),
            _ => entries.extend(symbols.frames(address).into_iter().map(Entry::Frame)),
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
