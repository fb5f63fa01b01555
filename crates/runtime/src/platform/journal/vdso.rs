//! Makes the vDSO's functions ask the journal. They would read the kernel's memory, with no system call.
//!
//! The code itself is changed, since libc keeps pointers to it and other libraries find it for themselves.

use super::buffers::failure;
use super::calls::perform_directly;
use crate::platform::file::{File, Path};
use crate::platform::system::gate::Request;
use crate::platform::system::{Call, Errno, PAGE, call};
use core::ffi::{CStr, c_char};

/// The kernel aligns functions to 16 bytes, so a jump of this length overwrites no other.
const JUMP_BYTES: usize = 12;

extern "C" fn ask<const NUMBER: usize>(first: usize, second: usize) -> usize {
    perform_directly(Request::new(NUMBER, [first, second]))
}

/// libc then makes the system call.
extern "C" fn decline(_: usize, _: usize) -> usize {
    failure(Errno::NO_SUCH_CALL)
}

fn stand_in(name: &[u8]) -> Option<extern "C" fn(usize, usize) -> usize> {
    Some(match name {
        b"__vdso_gettimeofday" => ask::<96>,
        b"__vdso_time" => ask::<201>,
        b"__vdso_clock_gettime" => ask::<228>,
        b"__vdso_clock_getres" => ask::<229>,
        b"__vdso_getcpu" => ask::<309>,
        b"__vdso_getrandom" => decline,
        _ => return None,
    })
}

fn read<T: Copy>(address: usize) -> T {
    // SAFETY: the vDSO is a whole ELF file, section headers included.
    unsafe { (address as *const T).read_unaligned() }
}

pub fn divert() {
    const VDSO: usize = 33;
    const DYNAMIC_SYMBOLS: u32 = 11;
    const SYMBOL_BYTES: usize = 24;
    unsafe extern "C" {
        #[link_name = "__getauxval"]
        safe fn getauxval(key: usize) -> usize;
    }
    let base: usize = getauxval(VDSO);
    if base == 0 {
        return;
    }
    let section = |index: usize| -> usize { base + read::<usize>(base + 40) + 64 * index };
    let Some(symbols): Option<usize> = (0..read::<u16>(base + 60).into())
        .map(section)
        .find(|&header| read::<u32>(header + 4) == DYNAMIC_SYMBOLS)
    else {
        super::refuse("the vDSO has no symbols");
    };
    let names: usize = base + read::<usize>(section(read::<u32>(symbols + 40) as usize) + 24);
    let first: usize = base + read::<usize>(symbols + 24);
    for symbol in (first..first + read::<usize>(symbols + 32)).step_by(SYMBOL_BYTES) {
        // SAFETY: names end with a zero.
        let name: &CStr =
            unsafe { CStr::from_ptr((names + read::<u32>(symbol) as usize) as *const c_char) };
        if let Some(function) = stand_in(name.to_bytes()) {
            // movabs rax, function; jmp rax
            let mut jump: [u8; JUMP_BYTES] = [0x48, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xe0];
            jump[2..10].copy_from_slice(&(function as usize).to_le_bytes());
            overwrite(base, base + read::<usize>(symbol + 8), &jump);
        }
    }
}

/// A sealed vDSO can still be written as a debugger would.
fn overwrite(base: usize, address: usize, code: &[u8]) {
    const EVERYTHING: usize = 7;
    const READ_EXECUTE: usize = 5;
    let memory: Result<File, Errno> = File::open_to_change(&Path::new(&[b"/proc/self/mem"]));
    if memory.and_then(|file| file.0.write_at(code, address)) == Ok(code.len()) {
        return;
    }
    // The kernel refuses to split it, so its whole size must be found.
    // SAFETY: the process has one thread, which is not in the vDSO.
    unsafe {
        let opens = |&bytes: &usize| call(Call::Mprotect, [base, bytes, EVERYTHING]).is_ok();
        let Some(bytes): Option<usize> = (1..=8).map(|pages| pages * PAGE).find(opens) else {
            super::refuse("the vDSO cannot be changed");
        };
        (address as *mut u8).copy_from(code.as_ptr(), code.len());
        let _ = call(Call::Mprotect, [base, bytes, READ_EXECUTE]);
    }
}
