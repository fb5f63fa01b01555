//! Order through the kernel.
//!
//! What is written to a pipe, socket or file happens before it is read, and before a wait for any
//! descriptor ends. Channels are told apart by inode, and the two ends of a socket have different ones,
//! so all sockets count as one. Joining two channels can hide a race but not invent one.

use super::signals;
use crate::control;
use crate::platform::caller::Caller;
use crate::platform::inside::{acquire, inside, release};
use crate::platform::system::{Fd, Status};
use crate::platform::zombies;
use crate::races::outside;
use core::sync::atomic::AtomicU8;

const INODES: usize = 1021;
const SOCKETS: usize = INODES;
/// Whatever a wait for readiness may learn of.
const READINESS: usize = INODES + 1;
const MESSAGE_QUEUES: usize = INODES + 2;
/// Only the addresses matter: each has a clock.
static CLOCKS: [AtomicU8; INODES + 3] = [const { AtomicU8::new(0) }; INODES + 3];

fn clock(index: usize) -> usize {
    CLOCKS[index].as_ptr() as usize
}

/// A descriptor's clock, and whether another thread may be waiting for it.
fn channel(fd: usize) -> Option<(usize, bool)> {
    // A replay's descriptors are not real, so there all but the standard ones count as one.
    if control::is_on() {
        return (!control::is_quiet() && fd as i32 > 2).then(|| (clock(SOCKETS), true));
    }
    let status: Status = Fd(fd).status().ok().filter(|it| !it.is_character_device())?;
    let index: usize = if status.is_socket() { SOCKETS } else { status.inode as usize % INODES };
    // Printing must not order threads just because the output goes to a pipe.
    Some((clock(index), !status.is_regular() && !matches!(fd as i32, 1 | 2)))
}

pub fn sending(fd: usize) {
    if let Some((address, is_awaited)) = channel(fd) {
        // First, so that whoever has the channel's clock learns nothing new from that one.
        if is_awaited {
            inside(outside::may_receive);
        }
        release(address);
        if is_awaited {
            release(clock(READINESS));
        }
    }
}

/// Closing a pipe or socket is news to its other end.
pub fn closing(fd: usize) {
    if channel(fd).is_some_and(|(_, is_awaited)| is_awaited) {
        sending(fd);
    }
}

pub fn received(fd: usize, result: usize) {
    if let Some((address, is_awaited)) = (result as isize >= 0).then(|| channel(fd)).flatten() {
        acquire(address);
        if is_awaited {
            inside(outside::may_have_sent);
        }
    }
}

/// Widens the result of a function that returns an `int`.
fn int(result: usize) -> usize {
    result as i32 as usize
}

pub fn awaited(ready: usize) {
    if ready as i32 > 0 {
        acquire(clock(READINESS));
        inside(outside::may_have_sent);
    }
}

/// A change of what a wait watches comes before that wait ends.
pub fn watching() {
    release(clock(READINESS));
}

pub fn entering_ring() {
    outside::expect_at_channels();
    inside(outside::release);
}

pub fn left_ring() {
    inside(outside::acquire);
    acquire(clock(READINESS));
}

fn took_message(result: usize) {
    if result as isize >= 0 {
        acquire(clock(MESSAGE_QUEUES));
    }
}

fn took_signal(number: usize) {
    if number as i32 > 0 {
        acquire(signals::clock_of(number));
    }
}

/// A signal may be read from a descriptor too.
fn signalling(number: usize) {
    if number as i32 != 0 {
        release(signals::clock_of(number));
        release(clock(READINESS));
    }
}

// The first came with glibc 2.35, and the rest were in librt until 2.34.
core::arch::global_asm!(".weak epoll_pwait2, mq_send, mq_timedsend, mq_receive, mq_timedreceive");

wrappers! { _caller, zombies::before_output();
    fn recvmmsg(fd, messages, count, flags, time) after result => { received(fd, int(result)) }
    fn sendmmsg(fd, messages, count, flags) before { sending(fd) }
    fn splice(from, from_offset, to, to_offset, len, flags) before { sending(to) } after result => { received(from, result) }
    fn sendfile(to, from, offset, len) before { sending(to) } after result => { received(from, result) }
    fn sendfile64(to, from, offset, len) before { sending(to) } after result => { received(from, result) }
    fn eventfd_read(fd, value) after result => { received(fd, int(result)) }
    fn eventfd_write(fd, value) before { sending(fd) }
    fn accept(fd, peer, peer_len) after result => { received(fd, int(result)) }
    fn accept4(fd, peer, peer_len, flags) after result => { received(fd, int(result)) }
    fn connect(fd, peer, peer_len) before { sending(fd) }
    fn shutdown(fd, how) before { sending(fd) }
    fn close(fd) before { closing(fd) }

    fn epoll_ctl(poller, operation, fd, event) before { watching() }
    fn epoll_wait(poller, events, room, time) after ready => { awaited(ready) }
    fn epoll_pwait(poller, events, room, time, mask) after ready => { awaited(ready) }
    fn epoll_pwait2(poller, events, room, time, mask) after ready => { awaited(ready) }
    fn poll(fds, count, time) after ready => { awaited(ready) }
    fn ppoll(fds, count, time, mask) after ready => { awaited(ready) }
    fn __poll_chk(fds, count, time, room) after ready => { awaited(ready) }
    fn __ppoll_chk(fds, count, time, mask, room) after ready => { awaited(ready) }
    fn select(count, reading, writing, failing, time) after ready => { awaited(ready) }
    fn pselect(count, reading, writing, failing, time, mask) after ready => { awaited(ready) }

    fn kill(process, number) before { signalling(number) }
    fn pthread_kill(handle, number) before { signalling(number) }
    fn sigqueue(process, number, value) before { signalling(number) }
    fn sigwait(set, number) after error => {
        if error as i32 == 0 { took_signal(super::accesses::byte_at(number).into()) }
    }
    fn sigwaitinfo(set, info) after number => { took_signal(number) }
    fn sigtimedwait(set, info, time) after number => { took_signal(number) }
    fn msgsnd(queue, message, len, flags) before { release(clock(MESSAGE_QUEUES)) }
    fn msgrcv(queue, message, room, kind, flags) after result => { took_message(result) }
    fn mq_send(queue, message, len, priority) before { release(clock(MESSAGE_QUEUES)) }
    fn mq_timedsend(queue, message, len, priority, time) before { release(clock(MESSAGE_QUEUES)) }
    fn mq_receive(queue, message, room, priority) after result => { took_message(result) }
    fn mq_timedreceive(queue, message, room, priority, time) after result => { took_message(result) }
}
