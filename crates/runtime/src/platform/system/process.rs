//! The process, its threads and its children.

use super::call::{Call, Errno, address_of, address_of_mut, call};

pub fn exit(status: i32) -> ! {
    loop {
        // SAFETY: no memory is involved.
        let _ = unsafe { call(Call::ExitGroup, [status as usize]) };
    }
}

/// Gives a signal its default action, behind the back of libc and the journal.
pub fn restore_default_action(signal: usize) {
    let action: [usize; 4] = [0; 4];
    // SAFETY: the kernel reads an action of four words.
    let _ = unsafe { call(Call::SigAction, [signal, address_of(&action), 0, 8]) };
}

pub fn random() -> u32 {
    let mut number: u32 = 0;
    // SAFETY: the kernel writes four bytes.
    let _ = unsafe { call(Call::GetRandom, [address_of_mut(&mut number), 4]) };
    number
}

pub fn process_id() -> i32 {
    // SAFETY: no memory is involved.
    unsafe { call(Call::GetPid, []) }.unwrap_or(0) as i32
}

pub fn thread_id() -> i32 {
    // SAFETY: no memory is involved.
    unsafe { call(Call::GetTid, []) }.unwrap_or(0) as i32
}

pub fn thread_exists(id: i32) -> bool {
    // SAFETY: signal zero is not sent.
    unsafe { call(Call::TgKill, [process_id() as usize, id as usize, 0]) != Err(Errno::NO_PROCESS) }
}

pub fn process_exists(id: i32) -> bool {
    // SAFETY: signal zero is not sent.
    unsafe { call(Call::Kill, [id as usize, 0]) != Err(Errno::NO_PROCESS) }
}

fn reap(flags: usize) {
    const ANY: usize = usize::MAX;
    // SAFETY: no memory is involved.
    while let Ok(1..) | Err(Errno::INTERRUPTED) = unsafe { call(Call::Wait4, [ANY, 0, flags]) } {}
}

/// Waits until every child has ended.
pub fn reap_children() {
    reap(0);
}

pub fn reap_ended_children() {
    const NO_HANG: usize = 1;
    reap(NO_HANG);
}

const STACK_LIMIT: usize = 3;

/// The soft and the hard limit.
pub fn stack_limits() -> [usize; 2] {
    let mut limits: [usize; 2] = [0; 2];
    // SAFETY: the kernel writes two words.
    let _ = unsafe { call(Call::GetLimit, [STACK_LIMIT, address_of_mut(&mut limits)]) };
    limits
}

pub fn set_stack_limits(limits: [usize; 2]) -> Result<usize, Errno> {
    // SAFETY: the kernel reads two words.
    unsafe { call(Call::SetLimit, [STACK_LIMIT, address_of(&limits)]) }
}
