//! Runs the reporter without the program noticing.
//!
//! A process that calls `execve` signals its parent when it ends, and `wait` sees it. So the reporter
//! is the child of a go-between that does neither.

use super::file::{File, Path};
use super::program::environment_value;
use super::system::gate::{Registers, Request};
use super::system::{self, Call, Errno, Fd, address_of, address_of_mut, call};
use crate::support::list::List;
use core::ffi::c_char;
use raddle_abi::finding::Answer;
use raddle_abi::link::{REPORTER_FIELD_BYTES, REPORTER_MARKER};

const SHARE_MEMORY_AND_WAIT: usize = 0x4100;
const CHILD_SIGNAL: usize = 17;
const STACK_BYTES: usize = 64 << 10;

unsafe extern "C" {
    // A C program may use the plain name for a thing of its own.
    #[link_name = "__environ"]
    static environ: *const *const c_char;
}

static LINKED_REPORTER: [u8; REPORTER_FIELD_BYTES] = {
    let mut field: [u8; REPORTER_FIELD_BYTES] = [0; REPORTER_FIELD_BYTES];
    *field.first_chunk_mut().unwrap() = *REPORTER_MARKER;
    field
};

fn linked_reporter() -> &'static [u8] {
    // The driver fills the field in after compilation, so the compiler must not know its contents.
    let field: &[u8] = core::hint::black_box(&LINKED_REPORTER);
    field[REPORTER_MARKER.len()..].split(|&byte| byte == 0).next().unwrap_or_default()
}

struct Job<'a> {
    /// Paths to try in turn, each ending with a zero.
    candidates: &'a [u8],
    command: &'a Path,
    input: Fd,
    output: Fd,
    errors: Fd,
    stack_top: usize,
}

/// Returns what `raddle COMMAND` wrote to its standard output, which is nothing if it did not run.
/// `errors` becomes its standard error.
pub fn ask_reporter(
    chosen: &[u8],
    command: &str,
    request: &[u8],
    errors: Fd,
) -> Result<List<u8>, Errno> {
    let mut candidates: List<u8> = List::new();
    let mut add =
        |parts: [&[u8]; 2]| [parts[0], parts[1], b"\0"].iter().for_each(|it| candidates.extend(it));
    [chosen, linked_reporter()].into_iter().for_each(|path| add([path, b""]));
    // SAFETY: libc keeps the environment in this form.
    let folders: &[u8] = unsafe { environment_value(environ, "PATH") };
    for folder in folders.split(|&byte| byte == b':').filter(|it| it.starts_with(b"/")) {
        add([folder, b"/raddle"]);
    }
    let (input, output): (File, File) = (File::in_memory()?, File::in_memory()?);
    input.0.write_all(request)?;
    input.0.rewind()?;
    let stack: usize = system::map(2 * STACK_BYTES).ok_or(Errno::NO_MEMORY)?;
    let job: Job<'_> = Job {
        candidates: &candidates,
        command: &Path::new(&[command.as_bytes()]),
        input: input.0,
        output: output.0,
        errors,
        stack_top: stack + STACK_BYTES,
    };
    // The program's handlers must not run in processes that share its memory.
    let mask: u64 = system::change_true_mask(system::BLOCK, u64::MAX);
    run_and_wait(go_between, stack + 2 * STACK_BYTES, 0, &job);
    system::change_true_mask(system::SET_MASK, mask);
    // SAFETY: both processes have ended.
    unsafe { system::unmap(stack, 2 * STACK_BYTES) };
    output.0.rewind()?;
    output.0.read_up_to(raddle_abi::trace::MAX_ANSWER_BYTES.max(Answer::MAX_BYTES))
}

type Child = for<'a> extern "C" fn(&'a Job<'_>) -> &'a Registers;

fn run_and_wait(run: Child, stack_top: usize, signal: usize, job: &Job<'_>) {
    const ANY_KIND: usize = 0x4000_0000;
    let mut status: i32 = 0;
    let clone: Request =
        Request::new(Call::Clone as usize, [SHARE_MEMORY_AND_WAIT | signal, stack_top]);
    // SAFETY: the child has its own stack, and this thread is suspended while it shares our memory.
    unsafe {
        let child: usize = clone.make_clone(run, job);
        if child as isize > 0 {
            let _ = call(Call::Wait4, [child, address_of_mut(&mut status), ANY_KIND]);
        }
    }
}

extern "C" fn go_between<'a>(job: &'a Job<'_>) -> &'a Registers {
    run_and_wait(become_reporter, job.stack_top, CHILD_SIGNAL, job);
    system::exit(0)
}

extern "C" fn become_reporter<'a>(job: &'a Job<'_>) -> &'a Registers {
    (1..=64).for_each(system::restore_default_action);
    system::change_true_mask(system::SET_MASK, 0);
    // SAFETY: this process has its own descriptors, and the strings end with zeroes.
    unsafe {
        let _ = call(Call::Dup2, [job.input.0, 0]);
        let _ = call(Call::Dup2, [job.output.0, 1]);
        let _ = call(Call::Dup2, [job.errors.0, 2]);
        for path in job.candidates.split_inclusive(|&byte| byte == 0) {
            let arguments: [usize; 3] = [c"raddle".as_ptr() as usize, job.command.address(), 0];
            let _ = call(
                Call::Execve,
                [path.as_ptr() as usize, address_of(&arguments), environ as usize],
            );
        }
    }
    system::exit(127)
}
