//! Makes the reservation that [`super::layout`] describes, or says what stands in its way.

use super::file::Path;
use super::layout;
use super::system::{self, Call, Errno};
use crate::support::message;
use core::sync::atomic::{AtomicBool, Ordering};

/// A stack limit that leaves our reservation free. Its odd value tells the next image that we set it.
pub const ROOMY_STACK: usize = (64 << 30) + 0x7000;

unsafe extern "C" {
    /// Where the main thread's frames end. The argument count stands there, then the arguments.
    pub safe static __libc_stack_end: usize;
}

/// Only the first call does anything.
pub fn make() {
    static IS_RESERVED: AtomicBool = AtomicBool::new(false);
    if !IS_RESERVED.swap(true, Ordering::SeqCst) {
        system::reserve_tables().unwrap_or_else(|errno| recover_from_no_room(errno));
    }
}

/// With an unlimited stack the kernel puts libraries where our reservation goes, so start again.
fn recover_from_no_room(errno: Errno) -> ! {
    let [limit, hard_limit]: [usize; 2] = system::stack_limits();
    if errno == Errno::EXISTS
        && limit > ROOMY_STACK
        && let Some(program) = Path::of_executable()
        && system::set_stack_limits([ROOMY_STACK, hard_limit]).is_ok()
    {
        let arguments: usize = __libc_stack_end + 8;
        // SAFETY: the initial stack holds the count, the arguments, a null and the environment.
        unsafe {
            let environment: usize = arguments + 8 * (*(__libc_stack_end as *const usize) + 1);
            let _ = system::call(Call::Execve, [program.address(), arguments, environment]);
        }
    }
    refuse_for_no_room(errno)
}

pub fn refuse_for_no_room(errno: Errno) -> ! {
    let remedy: &str = match errno {
        Errno::EXISTS => {
            "something is mapped there; a program with 2 GiB of globals must be linked with -pie"
        }
        _ => "lift `ulimit -v` and `ulimit -d`, and see that vm.overcommit_memory is not 2",
    };
    message::fatal(format_args!(
        "cannot reserve {} TiB of address space at {:#x} (errno {}): {remedy}",
        layout::ALL.bytes >> 40,
        layout::ALL.start,
        errno.0
    ))
}
