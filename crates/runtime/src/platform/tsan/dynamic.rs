//! Annotations of order, names and accesses, and the questions that code asks of its checker.

use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::{entry, register};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::thread::registry::{self, Name};
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicUsize, Ordering};

export!("__tsan_": acquire, release, external_register_tag, external_read, external_write);
export!("Annotate": happens_before as HappensBefore, happens_after as HappensAfter,
    thread_name as ThreadName);
export!("": slowdown as ValgrindSlowdown, query as ThreadSanitizerQuery);

// ThreadSanitizer does nothing for these either. They served detectors that reason from lock sets.
constants!("Annotate", 0: CondVarSignal CondVarSignalAll CondVarWait MutexIsNotPHB
    MutexIsUsedAsCondVar PCQCreate PCQDestroy PCQGet PCQPut PublishMemoryRange UnpublishMemoryRange
    NewMemory TraceMemory FlushState NoOp ExpectRace FlushExpectedRaces EnableRaceDetection
    MemoryIsInitialized MemoryIsUninitialized);
constants!("WTFAnnotate", 0: HappensBefore HappensAfter);
constants!("", 0: RunningOnValgrind);
// Histories are never dropped, and reports do not show tags.
constants!("__tsan_", 0: flush_memory external_register_header external_assign_tag);

/// An annotation pairs with another, or with an atomic operation on its address.
const LANES: [Lane; 2] = [Lane::Annotated, Lane::Main];

extern "C" fn acquire(address: usize) {
    inside(|thread| LANES.map(|lane| sync::acquire(thread, address, lane)));
}

extern "C" fn release(address: usize) {
    inside(|thread| LANES.map(|lane| sync::release(thread, address, lane)));
}

extern "C" fn happens_before(_file: usize, _line: i32, address: usize) {
    release(address);
}

extern "C" fn happens_after(_file: usize, _line: i32, address: usize) {
    acquire(address);
}

extern "C" fn thread_name(_file: usize, _line: i32, text: *const c_char) {
    let mut name: Name = Name::default();
    if !text.is_null() {
        // SAFETY: the program passed a string.
        let bytes: &[u8] = unsafe { CStr::from_ptr(text) }.to_bytes();
        name.iter_mut().zip(bytes).for_each(|(kept, &byte)| *kept = byte);
    }
    inside(|_| registry::find(register::thread_pointer()).map(|it| registry::rename(it, name)));
}

/// Tests multiply their time limits by this, and were tuned to ThreadSanitizer's answer.
extern "C" fn slowdown() -> f64 {
    10.0
}

extern "C" fn query(question: *const c_char) -> *const c_char {
    // SAFETY: the program passed a string.
    let question: &CStr = unsafe { CStr::from_ptr(question) };
    if question == c"pure_happens_before" { c"1".as_ptr() } else { c"0".as_ptr() }
}

extern "C" fn external_register_tag() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    NEXT.fetch_add(1, Ordering::SeqCst)
}

/// A library's object counts as its first byte, and the access as the library's user's.
extern "C" fn external_read(address: usize, user: usize, _tag: usize, caller: Caller) {
    entry::read(address, 1, if user == 0 { caller.pc() } else { user });
}

extern "C" fn external_write(address: usize, user: usize, _tag: usize, caller: Caller) {
    entry::write(address, 1, if user == 0 { caller.pc() } else { user });
}
