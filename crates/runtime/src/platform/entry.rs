//! What instrumented code calls; [`raddle_abi::entry`] has the contracts.

use super::caller::Caller;
use super::{modules, prefetch, prefetch_to_write, register, touch};
use crate::access::{Access, Kind, Operation};
use crate::filter::{self, map, quick};
use crate::memory::{locals, regions, runs};
use crate::races::atomic;
use crate::races::variable::{Lane, Locked, Variables};
use crate::races::{outside, sync};
use crate::support::span::Span;
use crate::thread::{Inside, briefly, enter};
use crate::{conflicts, control, detector, sharing};
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};
use raddle_abi::entry::Grant;
use raddle_abi::entry::atomic::{COMPARES, RELEASE, WRITES};

export!("__raddle_": register_globals, fence, assembly_release, assembly_acquire);

#[inline(always)]
fn access(address: usize, size: usize, kind: Kind, pc: usize) -> Grant {
    let span: Span = Span::at(address, size);
    prefetch(address);
    runs::prefetch_record(address);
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

#[inline(never)]
pub extern "C" fn fully<const WRITES: bool>(address: usize, size: usize, pc: usize) -> Grant {
    let Some(mut thread) = enter() else { return Grant::Nothing };
    filter::check_fully(&mut thread, Span::at(address, size), plain_kind(WRITES), pc)
}

pub const fn plain_kind(writes: bool) -> Kind {
    if writes { Kind::Write } else { Kind::Read }
}

/// For a stub that has found no permit, and an object that was owned.
pub extern "C" fn owned<const WRITES: bool, const SIZE: usize>(address: usize, pc: usize) -> Grant {
    let span: Span = Span::within(address, SIZE);
    // SAFETY: the stub has just used `gs`.
    let done: Option<Grant> = unsafe {
        briefly(
            #[inline(always)]
            |thread| quick::restamp(thread, map::peek(span.start), span, plain_kind(WRITES)),
        )
    };
    match done {
        Some(grant) => grant,
        None => fully::<WRITES>(address, SIZE, pc),
    }
}

/// For a stub that has counted an access, and found that its history does not cover it.
pub extern "C" fn watched<const WRITES: bool, const SIZE: usize, const VALOR: bool>(
    address: usize,
    pc: usize,
) -> Grant {
    let access: Access = Access { span: Span::within(address, SIZE), kind: plain_kind(WRITES), pc };
    // SAFETY: the stub has just used `gs`.
    let done: Option<()> = unsafe {
        briefly(
            #[inline(always)]
            |thread| quick::record_by::<VALOR>(thread, map::peek(access.span.start), access),
        )
    };
    match done {
        Some(()) => Grant::Nothing,
        None => fully::<WRITES>(address, SIZE, pc),
    }
}

#[inline(always)]
fn lease(first: Span, stride: isize, kind: Kind) -> u32 {
    let Some(own) = register::own_segment() else { return 0 };
    filter::lease::iterations(&own.permits, first, stride, kind)
}

pub extern "C" fn lease_read(first: usize, span: usize, stride: isize) -> u32 {
    lease(Span::at(first, span), stride, Kind::Read)
}

pub extern "C" fn lease_write(first: usize, span: usize, stride: isize) -> u32 {
    lease(Span::at(first, span), stride, Kind::Write)
}

pub extern "C" fn local(address: usize, size: usize, site: &AtomicU32, pc: usize) {
    if let Some(mut thread) = enter() {
        if sharing::is_on() {
            return sharing::local(&mut thread, Span::at(address, size), pc);
        }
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
        if control::is_on() {
            modules::refuse_default_builds();
        }
        for index in 0..count {
            // SAFETY: the instrumenter passes a table of that many entries.
            let [address, size]: [usize; 2] = unsafe { table.add(index).read() };
            regions::add_global(&mut thread, Span::at(address, size));
        }
    }
}

/// The program's own load, or one of the variable that it is about to change.
#[inline(always)]
fn value_at(address: usize, size: usize) -> u64 {
    // SAFETY: the program vouches for an atomic variable of that size.
    unsafe {
        match size {
            1 => AtomicU8::from_ptr(address as *mut u8).load(Ordering::SeqCst).into(),
            2 => AtomicU16::from_ptr(address as *mut u16).load(Ordering::SeqCst).into(),
            4 => AtomicU32::from_ptr(address as *mut u32).load(Ordering::SeqCst).into(),
            _ => AtomicU64::from_ptr(address as *mut u64).load(Ordering::SeqCst),
        }
    }
}

/// Returns whether the detector must hear of the operation too.
#[inline(never)]
fn hold_atomic(address: usize, operation: Operation, kind: Kind, caller: Caller) -> bool {
    let span: Span = Span::at(address, operation.size().max(1));
    prefetch(address);
    control::hold(span, kind);
    if control::is_quiet() && control::is_observed() {
        touch(address);
        access(address, span.len(), kind, caller.pc());
    }
    !control::is_quiet()
}

pub extern "C" fn atomic_load(address: usize, operation: Operation, caller: Caller) -> u64 {
    let read = || value_at(address, operation.size());
    if control::is_on() && !hold_atomic(address, operation, Kind::AtomicRead, caller) {
        return read();
    }
    runs::prefetch_record(address);
    touch(address);
    match enter() {
        Some(mut thread) if thread.has_regions() => {
            let value: u64 = read();
            conflicts::atomic::before(&mut thread, address, operation, caller.pc());
            value
        }
        Some(mut thread) => atomic::load(&mut thread, address, operation, caller.pc(), read),
        None => read(),
    }
}

pub extern "C" fn atomic_begin(
    address: usize,
    intent: Operation,
    expected: u64,
    caller: Caller,
) -> Option<&'static Variables> {
    prefetch_to_write(address);
    let is_load: bool = !intent.writes() && !intent.has(COMPARES);
    let kind: Kind = if is_load { Kind::AtomicRead } else { Kind::AtomicWrite };
    if control::is_on() && !hold_atomic(address, intent, kind, caller) {
        return None;
    }
    runs::prefetch_record(address);
    touch(address);
    if !control::is_on() && !is_load {
        crate::blocks::save(Span::at(address, intent.size()));
    }
    let mut thread: Inside = enter()?;
    if thread.has_regions() {
        let would_fail: bool = intent.has(COMPARES)
            && (intent.size() > size_of::<u64>() || value_at(address, intent.size()) != expected);
        let intent: Operation = Operation(intent.0 & if would_fail { !WRITES } else { !0 });
        conflicts::atomic::before(&mut thread, address, intent, caller.pc());
        return None;
    }
    thread.hints.fetch_to_write(address);
    // Whoever is outside takes no lock, so this cannot wait until the operation's outcome is known.
    if outside::may_share(address) {
        outside::release(&mut thread);
    }
    let token: &Variables = Locked::new(address).suspend();
    thread.suspend();
    Some(token)
}

pub extern "C" fn atomic_end(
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
    if control::is_on() && operation.has(RELEASE) {
        control::release();
    }
}

pub extern "C" fn fence(operation: Operation) {
    if !control::is_quiet()
        && let Some(mut thread) = enter()
    {
        detector::fence(&mut thread, operation);
    }
}

extern "C" fn assembly_release(address: usize) {
    if control::is_on() {
        control::hold(Span::at(address, 1), Kind::AtomicWrite);
    }
    if let Some(mut thread) = enter() {
        sync::release(&mut thread, address, Lane::Main);
    }
}

extern "C" fn assembly_acquire(address: usize) {
    control::after_assembly(Span::at(address, 1));
    if let Some(mut thread) = enter() {
        sync::acquire(&mut thread, address, Lane::Main);
    }
}
