//! Making and ending threads.
//!
//! libc learns a thread's id, and of its end, from words that the kernel writes. A replay has other ids
//! and another timing, so we write those words ourselves, while holding the libraries' token.

use super::buffers::is_error;
use super::calls::Job;
use super::dispatch;
use super::signals;
use crate::journal::tape::Tape;
use crate::journal::turns::{self, Held};
use crate::journal::{self, ending, is_replaying};
use crate::platform::register;
use crate::platform::system::gate::{Registers, Request};
use crate::platform::system::{self, Call, address_of_mut, call};
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::{control, thread};
use core::cell::Cell;
use core::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

const THREAD: usize = 0x1_0000;
const SETS_TLS: usize = 0x8_0000;
pub const PARENT_SETS_ID: usize = 0x10_0000;
pub const CLEARS_ID: usize = 0x20_0000;
pub const CHILD_SETS_ID: usize = 0x100_0000;

static FIRST_ID_WORD: AtomicUsize = AtomicUsize::new(0);

/// What a creator leaves in its new thread's tape, and what the kernel would keep for its end.
pub struct Birth {
    registers: Cell<Registers>,
    /// The word to clear when the thread ends, or zero.
    pub id_word: Cell<usize>,
    /// The head of libc's list of the robust mutexes that the thread holds, or zero.
    pub robust_list: Cell<usize>,
}

pub fn is_asked_for(request: Request) -> bool {
    request.number == Call::Clone as usize && request.arguments[0] & THREAD != 0
}

/// Stops the kernel from writing to the first thread's memory. New threads follow it in having no
/// restartable sequences, whose area tells which processor they are on.
pub fn prepare_first() {
    const GET_ID_WORD: usize = 40;
    const UNREGISTER: usize = 1;
    const SIGNATURE: usize = 0x5305_3053;
    const FIRST_AREA_BYTES: usize = 32;
    let mut word: usize = 0;
    let (offset, size): (usize, usize) =
        (address_of_symbol!(weak __rseq_offset), address_of_symbol!(weak __rseq_size));
    // SAFETY: the kernel writes one word, and libc's two variables are constant by now.
    unsafe {
        if call(Call::Prctl, [GET_ID_WORD, address_of_mut(&mut word)]).is_ok() {
            FIRST_ID_WORD.set(word);
            let _ = call(Call::SetTidAddress, [0]);
        }
        if offset != 0 {
            let area: usize = register::thread_pointer().wrapping_add(*(offset as *const usize));
            let size: usize = (*(size as *const u32) as usize).max(FIRST_AREA_BYTES);
            for bytes in [size, size.next_multiple_of(FIRST_AREA_BYTES)] {
                let _ = call(Call::Rseq, [area, bytes, UNREGISTER, SIGNATURE]);
            }
        }
    }
}

pub fn begin_first(tape: &Tape) {
    tape.platform.birth.id_word.set(FIRST_ID_WORD.get());
    let (mut head, mut size): (usize, usize) = (0, 0);
    // SAFETY: the kernel writes two words.
    let _ = unsafe {
        call(Call::GetRobustList, [0, address_of_mut(&mut head), address_of_mut(&mut size)])
    };
    tape.platform.birth.robust_list.set(journal::value(|| head as u64) as usize);
}

pub fn create(job: Job, registers: &Registers) -> usize {
    let [flags, _, parent_word, child_word, ..]: [usize; 6] = job.request.arguments;
    if flags & SETS_TLS == 0 {
        super::refuse("it makes a thread that has no thread-locals of its own");
    }
    let held: Held = turns::hold(job.tape, Held::Libraries);
    let child: &'static Tape = Tape::blank();
    child.platform.birth.registers.set(*registers);
    child.platform.birth.id_word.set(if flags & CLEARS_ID == 0 { 0 } else { child_word });
    signals::inherit(child, job.tape);

    let mut request: Request = job.request;
    request.arguments[0] &= !(PARENT_SETS_ID | CLEARS_ID | CHILD_SETS_ID);
    // SAFETY: the program gave the thread a stack, and its tape lasts until it ends.
    let start =
        || signals::with_all_blocked(job.tape, || unsafe { request.make_clone(begin, child) });
    let id: usize = if is_replaying() { job.read(|id, _| Some(id)) } else { start() };
    if !is_replaying() {
        job.write(id, |_| {});
    } else if !is_error(id) {
        ending::add_thread();
        if is_error(start()) {
            journal::diverged(format_args!("this machine would not make another thread"));
        }
    }
    for (flag, word) in [(PARENT_SETS_ID, parent_word), (CHILD_SETS_ID, child_word)] {
        if flags & flag != 0 && !is_error(id) {
            // SAFETY: the program asked for its id to be put there.
            unsafe { (word as *mut u32).write(id as u32) };
        }
    }
    turns::hold(job.tape, held);
    id
}

extern "C" fn begin(tape: &Tape) -> &Registers {
    tape.begin();
    signals::begin_thread(tape);
    dispatch::shut();
    turns::hold(tape, Held::Libraries);
    // SAFETY: nobody writes it again.
    unsafe { &*tape.platform.birth.registers.as_ptr() }
}

pub fn exit(job: Job) -> ! {
    let tape: &'static Tape = job.tape;
    signals::end_thread(tape);
    // Which thread gets this one's slot next is left to chance.
    if let Some(mut thread) = register::own_segment().and_then(|_| thread::enter()) {
        thread.heap.give_back();
    }
    control::end_thread();
    abandon_robust_mutexes(tape);
    turns::hold(tape, Held::Libraries);
    // SAFETY: no signal is handled on that stack any more, and `vanish` does not return.
    unsafe {
        core::arch::asm!(
            "mov rsp, {}", "call {}",
            in(reg) tape.stack().end, sym vanish, in("rdi") tape, in("rsi") job.request.arguments[0],
            options(noreturn),
        );
    }
}

/// Marks the robust mutexes that the thread still holds. The kernel would, but at no recorded moment.
fn abandon_robust_mutexes(tape: &Tape) {
    const WAITERS: u32 = 1 << 31;
    const OWNER_DIED: u32 = 1 << 30;
    /// The kernel's own limit, against a list that has been made a circle.
    const LONGEST: usize = 2048;
    let head: usize = tape.platform.birth.robust_list.get();
    // SAFETY: the list is libc's, and links mutexes that this thread holds.
    unsafe {
        let Some(&[first, offset]): Option<&[usize; 2]> = (head as *const [usize; 2]).as_ref()
        else {
            return;
        };
        let mut link: usize = first & !1;
        for _ in (0..LONGEST).take_while(|_| first != 0) {
            if link == head {
                break;
            }
            let word: *const AtomicU32 = link.wrapping_add(offset) as *const AtomicU32;
            link = (link as *const usize).read() & !1;
            turns::hold(tape, Held::objects([word as usize, 0]));
            (*word).set((*word).get() & WAITERS | OWNER_DIED);
            system::wake_all(word);
        }
    }
}

/// Once the word is clear and the token is free, libc may reuse the thread's stack and thread-locals.
extern "C" fn vanish(tape: &Tape, status: usize) -> ! {
    const DO_NOT_NEED: usize = 4;
    // SAFETY: the program asked for this word to be cleared.
    let word: Option<&AtomicU32> =
        unsafe { (tape.platform.birth.id_word.get() as *const AtomicU32).as_ref() };
    word.inspect(|word| word.store(0, Ordering::SeqCst));
    tape.retire();
    let address: Option<*const AtomicU32> = word.map(core::ptr::from_ref);
    turns::hold(tape, Held::Nothing);
    if is_replaying() {
        ending::remove_thread();
    } else {
        address.inspect(|&address| system::wake_all(address));
    }
    tape.end();
    let pages: Span = tape.pages();
    let discard: Request =
        Request::new(Call::Madvise as usize, [pages.start, pages.len(), DO_NOT_NEED]);
    // SAFETY: nothing uses the tape or its stack again.
    unsafe { discard.make_and_vanish(status) }
}
