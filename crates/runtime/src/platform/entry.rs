//! What instrumented code calls; [`raddle_abi::entry`] has the contracts.

use super::caller::Caller;
use super::{modules, register, touch};
use crate::access::{Access, Kind, Span};
use crate::filter;
use crate::memory::{locals, regions};
use crate::races::atomic::{self, Operation};
use crate::races::variable::{Locked, Variables};
use crate::thread::{Inside, enter};
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};
use raddle_abi::entry::Grant;

export!("__raddle_": register_globals, atomic_load, atomic_begin, atomic_end, fence);

#[inline(always)]
fn access(address: usize, size: usize, kind: Kind, pc: usize) -> Grant {
    let span: Span = Span::at(address, size);
    match enter() {
        Some(mut thread) if !span.is_empty() => {
            filter::check(&mut thread, Access { span, kind, pc })
        }
        _ => Grant::Nothing,
    }
}

pub extern "C" fn read(address: usize, size: usize, pc: usize) -> Grant {
    access(address, size, Kind::Read, pc)
}

pub extern "C" fn write(address: usize, size: usize, pc: usize) -> Grant {
    access(address, size, Kind::Write, pc)
}

fn lease(first: Span, stride: isize, kind: Kind) -> u32 {
    register::own_segment().map_or(0, |own| filter::lease(&own.permits, first, stride, kind))
}

pub extern "C" fn lease_read(first: usize, span: usize, stride: isize) -> u32 {
    lease(Span::at(first, span), stride, Kind::Read)
}

pub extern "C" fn lease_write(first: usize, span: usize, stride: isize) -> u32 {
    lease(Span::at(first, span), stride, Kind::Write)
}

pub extern "C" fn local(address: usize, size: usize, site: &AtomicU32, pc: usize) {
    if let Some(mut thread) = enter() {
        locals::register(&mut thread, Span::at(address, size), site, pc);
    }
}

pub extern "C" fn leave(boundary: usize) {
    if let Some(mut thread) = enter() {
        locals::leave(&mut thread, boundary);
    }
}

extern "C" fn register_globals(table: *const [usize; 2], count: usize) {
    modules::refresh();
    if let Some(mut thread) = enter() {
        for index in 0..count {
            // SAFETY: the instrumenter passes a table of that many entries.
            let [address, size]: [usize; 2] = unsafe { table.add(index).read() };
            regions::add_global(&mut thread, Span::at(address, size));
        }
    }
}

extern "C" fn atomic_load(address: usize, operation: Operation, caller: Caller) -> u64 {
    // SAFETY: this is the program's own load, of its size.
    let read = || unsafe {
        match operation.size() {
            1 => AtomicU8::from_ptr(address as *mut u8).load(Ordering::SeqCst).into(),
            2 => AtomicU16::from_ptr(address as *mut u16).load(Ordering::SeqCst).into(),
            4 => AtomicU32::from_ptr(address as *mut u32).load(Ordering::SeqCst).into(),
            _ => AtomicU64::from_ptr(address as *mut u64).load(Ordering::SeqCst),
        }
    };
    touch(address);
    match enter() {
        Some(mut thread) => atomic::load(&mut thread, address, operation, caller.pc(), read),
        None => read(),
    }
}

extern "C" fn atomic_begin(address: usize) -> Option<&'static Variables> {
    touch(address);
    let thread: Inside = enter()?;
    let token: &Variables = Locked::new(address).suspend();
    thread.suspend();
    Some(token)
}

extern "C" fn atomic_end(
    token: Option<&'static Variables>,
    address: usize,
    operation: Operation,
    caller: Caller,
) {
    if let Some(token) = token {
        // SAFETY: `atomic_begin` gave a token, so it suspended.
        let mut thread: Inside = unsafe { Inside::resume() };
        atomic::finish(
            &mut thread,
            Locked::resume(token, address),
            address,
            operation,
            caller.pc(),
        );
    }
}

extern "C" fn fence(operation: Operation) {
    if let Some(mut thread) = enter() {
        atomic::fence(&mut thread, operation);
    }
}
