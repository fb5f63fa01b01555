//! The program's actions, mask and stack for signals, which it sees as it set them. The kernel has ours.

use super::{FAULTS, SYSTEM_CALL, UNCATCHABLE, bit, interruption, on_signal};
use crate::journal::is_replaying;
use crate::journal::stream::{Reader, Writer};
use crate::journal::tape::Tape;
use crate::platform::journal::buffers::failure;
use crate::platform::journal::calls::Job;
use crate::platform::journal::dispatch;
use crate::platform::system::gate::{self, RESTART};
use crate::platform::system::{self, Call, Errno, address_of, address_of_mut, call};
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};

const SIGNALS: i32 = 64;
const IGNORE: usize = 1;

const ABOUT_CHILDREN: u64 = 3;
const WANTS_INFO: u64 = 4;
const HAS_RESTORER: u64 = 1 << 26;
const ON_STACK: u64 = 1 << 27;
const RESTARTS: u64 = 1 << 28;
pub const NO_DEFER: u64 = 1 << 30;
pub const RESETS: u64 = 1 << 31;

/// By default these are ignored, or stop or continue the process.
const HARMLESS: u64 = bit(17) | bit(18) | bit(20) | bit(21) | bit(22) | bit(23) | bit(28);

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Action {
    pub handler: usize,
    pub flags: u64,
    restorer: usize,
    pub mask: u64,
}

static ACTIONS: Spin<[Action; SIGNALS as usize]> = Spin::new([Action::DEFAULT; SIGNALS as usize]);

impl Action {
    pub const DEFAULT: Action = Action { handler: 0, flags: 0, restorer: 0, mask: 0 };

    pub fn has_handler(self) -> bool {
        self.handler > IGNORE
    }

    pub fn kills(self, number: i32) -> bool {
        self.handler == Action::DEFAULT.handler && bit(number) & HARMLESS == 0
    }

    pub fn write(self, writer: &mut Writer) {
        [self.handler as u64, self.flags, self.mask].into_iter().for_each(|it| writer.number(it));
    }

    pub fn read(reader: &mut Reader) -> Option<Action> {
        let handler: usize = reader.number()? as usize;
        Some(Action { handler, flags: reader.number()?, restorer: 0, mask: reader.number()? })
    }

    /// What the kernel is given in this one's place.
    fn ours(self, number: i32) -> Action {
        let (handler, flags, mask): (*const (), u64, u64) = if number == SYSTEM_CALL {
            (dispatch::on_system_call as *const (), 0, u64::MAX)
        } else if self.has_handler() {
            (on_signal as *const (), self.flags & (ON_STACK | RESTARTS | ABOUT_CHILDREN), u64::MAX)
        } else if self.kills(number) {
            (on_signal as *const (), ON_STACK | RESTARTS, u64::MAX)
        } else {
            return self;
        };
        let flags: u64 = flags | WANTS_INFO | HAS_RESTORER;
        Action { handler: handler as usize, flags, restorer: gate::signal_return(), mask }
    }
}

fn tell_kernel(number: i32, action: Action) {
    // SAFETY: the kernel reads one action.
    let _ = unsafe { call(Call::SigAction, [number as usize, address_of(&action), 0, 8]) };
}

fn install(number: i32, action: Action) {
    if !is_replaying() || bit(number) & FAULTS != 0 {
        tell_kernel(number, action.ours(number));
    }
}

pub fn restore_default(number: i32) {
    tell_kernel(number, Action::DEFAULT);
}

/// Comes before the image is taken, since the program inherits the signals that are ignored.
pub fn learn_actions() {
    for (number, action) in (1..).zip(ACTIONS.lock().iter_mut()) {
        // SAFETY: the kernel writes one action.
        let _ = unsafe { call(Call::SigAction, [number, 0, address_of_mut(action), 8]) };
    }
}

/// Another thread may have been taking an action.
pub fn begin_in_child() {
    // SAFETY: this is the only thread, and an action is changed by one store of each word.
    unsafe { ACTIONS.unlock_after_fork() };
}

pub fn install_all() {
    (1..).zip(ACTIONS.lock().iter()).for_each(|(number, &action)| install(number, action));
}

/// The action for a signal that is about to be handled.
pub fn take(number: i32) -> Action {
    let mut actions: Guard<'_, [Action; SIGNALS as usize]> = ACTIONS.lock();
    let action: Action = actions[number as usize - 1];
    if action.has_handler() && action.flags & RESETS != 0 {
        actions[number as usize - 1] = Action::DEFAULT;
        install(number, Action::DEFAULT);
    }
    action
}

/// `stack_t`.
pub type Stack = [usize; 3];
const NO_STACK: Stack = [0, 2, 0];
/// On a smaller stack, the journal's frames and the signal for a system call might not fit.
const SMALLEST_STACK: usize = 32 << 10;

/// A thread that has overflowed its stack still needs one, to log that.
pub fn use_own_stack(tape: &Tape) {
    let stack: Stack = [tape.stack().start, 0, tape.stack().len()];
    // SAFETY: the stack is this thread's until it ends.
    let _ = unsafe { call(Call::SignalStack, [address_of(&stack)]) };
}

/// The top of the stack for signals, if the handler must move there, or zero.
pub fn stack_for(tape: &Tape, action: Action) -> usize {
    let mut stack: Stack = NO_STACK;
    if action.flags & ON_STACK != 0 {
        // SAFETY: the kernel writes one `stack_t`.
        let _ = unsafe { call(Call::SignalStack, [0, address_of_mut(&mut stack)]) };
    }
    let [start, flags, len]: Stack = stack;
    // The flags say that it is in use.
    if flags & 3 == 0 && tape.platform.signals.stack.get()[0] != 0 { start + len } else { 0 }
}

/// Each takes a pointer to the new setting and one to room for the old. Both phases make the change.
pub fn change(job: Job) -> usize {
    // A signal that has come already must be handled under the old settings.
    let result: usize = match is_replaying() {
        true => job.read(|result, _| Some(result)),
        false => {
            system::change_true_mask(system::SET_MASK, !FAULTS);
            let result: usize = if interruption(job.tape).get() { RESTART } else { 0 };
            job.write(result, |_| {});
            result
        }
    };
    if result == RESTART {
        return result;
    }
    let [first, second, third, ..]: [usize; 6] = job.request.arguments;
    // Unwinders call `sigprocmask` to find out whether an address can be read.
    let new: usize = if job.request.number == Call::SignalStack as usize { first } else { second };
    let is_bad: bool = new != 0 && system::try_to_read(new & !3).is_none();
    // SAFETY: the program passed each pointer, or null.
    let outcome: Result<(), Errno> = unsafe {
        match job.request.number {
            _ if is_bad => Err(Errno::BAD_ADDRESS),
            13 => set_action(first as i32, copy_of(second), (third as *mut Action).as_mut()),
            14 => set_mask(
                job.tape,
                first as u32 as usize,
                copy_of(second),
                (third as *mut u64).as_mut(),
            ),
            _ => set_stack(job.tape, copy_of(first), (second as *mut Stack).as_mut()),
        }
    };
    if !is_replaying() {
        super::apply_mask(job.tape);
    }
    outcome.map_or_else(failure, |()| 0)
}

/// # Safety
///
/// The address is null or that of a `T`.
unsafe fn copy_of<T: Copy>(address: usize) -> Option<T> {
    // SAFETY: the caller's promise.
    (address != 0).then(|| unsafe { (address as *const T).read_unaligned() })
}

fn set_action(number: i32, new: Option<Action>, old: Option<&mut Action>) -> Result<(), Errno> {
    if !(1..=SIGNALS).contains(&number) || new.is_some() && bit(number) & UNCATCHABLE != 0 {
        return Err(Errno::INVALID);
    }
    let mut actions: Guard<'_, [Action; SIGNALS as usize]> = ACTIONS.lock();
    let before: Action = actions[number as usize - 1];
    if let Some(new) = new {
        actions[number as usize - 1] = new;
        install(number, new);
    }
    drop(actions);
    if let Some(old) = old {
        *old = before;
    }
    Ok(())
}

fn set_mask(tape: &Tape, how: usize, new: Option<u64>, old: Option<&mut u64>) -> Result<(), Errno> {
    let before: u64 = match new {
        Some(_) if how > system::SET_MASK => return Err(Errno::INVALID),
        Some(signals) => super::change_mask(tape, how, signals),
        None => tape.platform.signals.mask.get(),
    };
    if let Some(old) = old {
        *old = before;
    }
    Ok(())
}

fn set_stack(tape: &Tape, new: Option<Stack>, old: Option<&mut Stack>) -> Result<(), Errno> {
    let mut real: Stack = NO_STACK;
    // SAFETY: the kernel reads and writes one each, and the program vouches for its stack.
    unsafe {
        call(Call::SignalStack, [new.as_ref().map_or(0, address_of), address_of_mut(&mut real)])
    }?;
    let [start, _, len]: Stack = tape.platform.signals.stack.get();
    if let Some(new @ [_, flags, len]) = new {
        let is_disabled: bool = flags & NO_STACK[1] != 0;
        tape.platform.signals.stack.set(if is_disabled { [0; 3] } else { new });
        if is_disabled || len < SMALLEST_STACK {
            use_own_stack(tape);
        }
    }
    if let Some(old) = old {
        *old = if start == 0 { NO_STACK } else { [start, real[1], len] };
    }
    Ok(())
}
