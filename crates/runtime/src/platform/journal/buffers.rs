//! Finds the memory that a system call has written, and the data that one sends.
//!
//! The kernel has used each pointer that is followed here, or the call would have failed.

use super::table::{FCNTL, FUTEX, IOCTL, Output, PRCTL, Row};
use crate::journal;
use crate::platform::file::{File, Path};
use crate::platform::system::gate::Request;
use crate::platform::system::{self, Errno};
use crate::support::list::List;
use crate::support::span::Span;

const MESSAGE_BYTES: usize = 56;
const MESSAGES_STRIDE: usize = 64;
/// More than any socket address takes.
const ADDRESS_BYTES: usize = 128;

pub fn is_error(result: usize) -> bool {
    Errno::check(result).is_err()
}

pub fn failure(errno: Errno) -> usize {
    -errno.0 as usize
}

fn read<T: Copy>(address: usize) -> T {
    // SAFETY: see the top of the file.
    unsafe { (address as *const T).read_unaligned() }
}

/// The first `bytes` of `count` `iovec`s.
pub fn for_each_piece(list: usize, count: usize, mut bytes: usize, visit: &mut dyn FnMut(Span)) {
    for index in 0..count {
        let [start, len]: [usize; 2] = read(list + 16 * index);
        visit(Span::at(start, len.min(bytes)));
        bytes = bytes.saturating_sub(len);
    }
}

/// The room for an address, which the call will overwrite with the whole address's length.
pub fn room_before(row: Row, request: Request) -> Option<usize> {
    let length = |output: &Output| -> Option<usize> {
        match *output {
            Output::Address(at) => Some(request.arguments[usize::from(at) + 1]),
            Output::Message(at) => Some(request.arguments[usize::from(at)].wrapping_add(8)),
            _ => None,
        }
    };
    // The call has yet to vouch for this pointer.
    let room: Option<u32> = row.outputs.iter().find_map(length).and_then(system::try_to_read);
    room.map(|room| room as usize)
}

fn message(header: usize, name_room: usize, bytes: usize, visit: &mut dyn FnMut(Span)) {
    let [name, name_len, list, count, control, control_len]: [usize; 6] = read(header);
    visit(Span::at(header, MESSAGE_BYTES));
    visit(Span::at(name, (name_len as u32 as usize).min(name_room)));
    visit(Span::at(control, control_len));
    for_each_piece(list, count, bytes, visit);
}

/// Null pointers and empty spans are visited too.
pub fn for_each_output(
    row: Row,
    request: Request,
    room: Option<usize>,
    result: usize,
    visit: &mut dyn FnMut(Span),
) {
    let argument = |index: u8| -> usize { request.arguments[usize::from(index)] };
    let count = |index: u8| -> usize { argument(index) as u32 as usize };
    if result == failure(Errno::INTERRUPTED) {
        // Only the time that is left, and the events of `poll`.
        for output in row.outputs {
            match *output {
                Output::Fixed(at, 16) | Output::Left(at) => visit(Span::at(argument(at), 16)),
                Output::Array(at, len, 8) => visit(Span::at(argument(at), count(len) * 8)),
                _ => {}
            }
        }
    }
    if let ([Output::Address(at)], Some(_)) = (row.outputs, room) {
        // Also after a failure for want of room.
        visit(Span::at(argument(at + 1), 4));
    }
    if is_error(result) {
        return;
    }
    for &output in row.outputs {
        match output {
            Output::Fixed(at, bytes) => visit(Span::at(argument(at), bytes.into())),
            Output::Returned(at, unit, most) => {
                visit(Span::at(argument(at), result.min(argument(most)) * usize::from(unit)));
            }
            Output::Array(at, len, unit) => {
                visit(Span::at(argument(at), count(len) * usize::from(unit)));
            }
            Output::Address(at) if room.is_some() => {
                let len: usize = read::<u32>(argument(at + 1)) as usize;
                visit(Span::at(argument(at), len.min(room.unwrap_or(0))));
                visit(Span::at(argument(at + 1), 4));
            }
            Output::Address(_) | Output::Left(_) => {}
            Output::Vector(at) => for_each_piece(argument(at), count(at + 1), result, visit),
            Output::Message(at) => message(argument(at), room.unwrap_or(0), result, visit),
            Output::Messages(at, are_received) => {
                for header in (0..result).map(|index| argument(at) + index * MESSAGES_STRIDE) {
                    visit(Span::at(header + MESSAGE_BYTES, 4));
                    if are_received {
                        let bytes: usize = read::<u32>(header + MESSAGE_BYTES) as usize;
                        message(header, ADDRESS_BYTES, bytes, visit);
                    }
                }
            }
            Output::Sets => {
                let bytes: usize = selectable(count(0)).div_ceil(64) * 8;
                (1..=3).for_each(|at| visit(Span::at(argument(at), bytes)));
            }
        }
    }
    visit(chosen_output(request, result));
}

/// The kernel looks no further than its table of descriptors, so programs may pass a limit beyond their sets.
fn selectable(count: usize) -> usize {
    const SET_SIZE: usize = 1024;
    let table_size = || -> Option<usize> {
        let file: File = File::open(&Path::new(&[b"/proc/thread-self/status"])).ok()?;
        let status: List<u8> = file.0.read_up_to(4096).ok()?;
        let line: &[u8] =
            status.split(|&byte| byte == b'\n').find_map(|it| it.strip_prefix(b"FDSize:"))?;
        core::str::from_utf8(line).ok()?.trim().parse().ok()
    };
    if count <= SET_SIZE { count } else { count.min(table_size().unwrap_or(SET_SIZE)) }
}

/// For the calls whose output depends on a command, or fits no pattern.
fn chosen_output(request: Request, result: usize) -> Span {
    const MINCORE: usize = 27;
    const MSGRCV: usize = 70;
    let [first, second, third, ..]: [usize; 6] = request.arguments;
    match request.number {
        IOCTL => Span::at(third, ioctl_output(second as u32)),
        // The three forms of F_GETLK, F_GETOWN_EX, and the two hints.
        FCNTL => match second as u32 {
            5 | 36 => Span::at(third, 32),
            16 | 1035 | 1037 => Span::at(third, 8),
            _ => Span::EMPTY,
        },
        // The parent's death signal and other integers, the name, the address to clear, and auxv.
        PRCTL => match first as u32 {
            2 | 5 | 9 | 11 | 19 | 25 | 37 => Span::at(second, 4),
            16 => Span::at(second, 16),
            40 => Span::at(second, 8),
            0x4155_5856 => Span::at(second, result.min(third)),
            _ => Span::EMPTY,
        },
        FUTEX if matches!(second & 0x7f, 5..=8 | 11..=13) => {
            journal::note(format_args!(
                "the kernel changes a futex, as for a mutex with priority inheritance"
            ));
            Span::EMPTY
        }
        MINCORE => Span::at(third, second.div_ceil(system::PAGE)),
        MSGRCV => Span::at(second + 8, result),
        _ => Span::EMPTY,
    }
}

/// Newer commands carry their direction and size. Those of terminals and sockets are older.
fn ioctl_output(command: u32) -> usize {
    const READS: u32 = 1 << 31;
    match command {
        _ if command & READS != 0 => (command >> 16 & 0x3fff) as usize,
        _ if command >> 30 != 0 => 0,
        // TCGETS and TIOCGWINSZ.
        0x5401 => 36,
        0x5413 => 8,
        // TIOCGPGRP, TIOCOUTQ, TIOCMGET, FIONREAD, TIOCGETD, TIOCGSID, FIOGETOWN, SIOCGPGRP, SIOCATMARK.
        0x540f | 0x5411 | 0x5415 | 0x541b | 0x5424 | 0x5429 | 0x8903..=0x8905 => 4,
        // Those that get a field of an `ifreq`.
        0x8910 | 0x8913 | 0x8915 | 0x8917 | 0x8919 | 0x891b | 0x8921 | 0x8927 | 0x8933 => 40,
        // Those that only set: TCSETS to TIOCSCTTY, TIOCSPGRP, TIOCSWINSZ, FIONBIO, TIOCNOTTY, TIOCGPTPEER,
        // and FIONCLEX to FIOASYNC.
        0x5402..=0x5404 | 0x5409..=0x540e | 0x5410 | 0x5414 | 0x5421 | 0x5422 | 0x5441 => 0,
        0x5450..=0x5452 => 0,
        _ => {
            journal::note(format_args!("what ioctl {command:#x} gives the program is unknown"));
            0
        }
    }
}
