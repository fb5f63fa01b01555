//! libc's read and write functions: the accesses that they make, and the order that they give.

use super::accesses::string_size;
use super::kernel::{received, sending};
use super::stage::Stage;
use crate::platform::caller::Caller;
use crate::platform::zombies;

/// The bytes that a call moved: none if it failed. `MSG_TRUNC` can claim more than there is room for.
fn moved(result: usize, room: usize) -> usize {
    if (result as isize) < 0 { 0 } else { result.min(room) }
}

fn filled(caller: Caller, fd: usize, buffer: usize, room: usize, result: usize) {
    received(fd, result);
    caller.writes(buffer, moved(result, room));
}

/// The reader may reuse the buffer as soon as it has the data, so the access comes before the
/// release, when its length is not yet known. It counts as all that was offered.
fn draining(caller: Caller, fd: usize, buffer: usize, len: usize) {
    if is_readable(buffer, len) {
        caller.reads(buffer, len);
    }
    sending(fd);
}

/// The kernel answers a wild buffer with `EFAULT`, and so must we.
fn is_readable(buffer: usize, len: usize) -> bool {
    buffer >= 4096
        && buffer.saturating_add(len) < 1 << raddle_abi::layout::ADDRESS_BITS
        && len < 1 << 31
}

/// The buffers of an array of `struct iovec`.
fn buffers(caller: Caller, array: usize, count: usize) -> impl Iterator<Item = [usize; 2]> {
    const MAX_BUFFERS: usize = 1024;
    let count: usize = Some(count as u32 as usize)
        .filter(|&it| it <= MAX_BUFFERS && is_readable(array, 0))
        .unwrap_or(0);
    caller.reads(array, count * 16);
    // SAFETY: the program passed that many.
    (0..count).map(move |index| unsafe { (array as *const [usize; 2]).add(index).read() })
}

fn filled_many(caller: Caller, fd: usize, (array, count): (usize, usize), result: usize) {
    received(fd, result);
    let mut left: usize = moved(result, usize::MAX);
    for [buffer, room] in buffers(caller, array, if left == 0 { 0 } else { count }) {
        caller.writes(buffer, left.min(room));
        left = left.saturating_sub(room);
    }
}

fn draining_many(caller: Caller, fd: usize, (array, count): (usize, usize)) {
    for [buffer, len] in
        buffers(caller, array, count).filter(|&[buffer, len]| is_readable(buffer, len))
    {
        caller.reads(buffer, len);
    }
    sending(fd);
}

/// The array and count in a `struct msghdr`.
fn vector_in(message: usize) -> (usize, usize) {
    if !is_readable(message, 0) {
        return (0, 0);
    }
    // SAFETY: the program passed a message, whose third and fourth words these are.
    let [_, _, array, count]: [usize; 4] = unsafe { (message as *const [usize; 4]).read() };
    (array, count)
}

wrappers! { caller, zombies::before_output();
    fn read(fd, to, len) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn pread(fd, to, len, offset) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn pread64(fd, to, len, offset) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn recv(fd, to, len, flags) staged to = { Stage::receiving(to, len, flags) }
        after result => { filled(caller, fd, to, len, result) }
    fn recvfrom(fd, to, len, flags, peer, peer_len) staged to = { Stage::receiving(to, len, flags) }
        after result => { filled(caller, fd, to, len, result) }
    fn __read_chk(fd, to, len, room) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn __pread_chk(fd, to, len, offset, room) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn __pread64_chk(fd, to, len, offset, room) staged to = { Stage::filling(to, len) }
        after result => { filled(caller, fd, to, len, result) }
    fn __recv_chk(fd, to, len, room, flags) staged to = { Stage::receiving(to, len, flags) }
        after result => { filled(caller, fd, to, len, result) }
    fn __recvfrom_chk(fd, to, len, room, flags, peer, peer_len) staged to = { Stage::receiving(to, len, flags) }
        after result => { filled(caller, fd, to, len, result) }
    fn readv(fd, array, count) after result => { filled_many(caller, fd, (array, count), result) }
    fn preadv(fd, array, count, offset) after result => { filled_many(caller, fd, (array, count), result) }
    fn preadv64(fd, array, count, offset) after result => { filled_many(caller, fd, (array, count), result) }
    fn recvmsg(fd, message, flags) after result => {
        if result as isize >= 0 { filled_many(caller, fd, vector_in(message), result) }
    }

    fn write(fd, from, len) staged from = { Stage::draining(fd, from, len) }
        before { draining(caller, fd, from, len) }
    fn pwrite(fd, from, len, offset) staged from = { Stage::draining(fd, from, len) }
        before { draining(caller, fd, from, len) }
    fn pwrite64(fd, from, len, offset) staged from = { Stage::draining(fd, from, len) }
        before { draining(caller, fd, from, len) }
    fn send(fd, from, len, flags) before { draining(caller, fd, from, len) }
    fn sendto(fd, from, len, flags, peer, peer_len) before { draining(caller, fd, from, len) }
    fn writev(fd, array, count) before { draining_many(caller, fd, (array, count)) }
    fn pwritev(fd, array, count, offset) before { draining_many(caller, fd, (array, count)) }
    fn pwritev64(fd, array, count, offset) before { draining_many(caller, fd, (array, count)) }
    fn sendmsg(fd, message, flags) before { draining_many(caller, fd, vector_in(message)) }

    fn fread(to, size, count, stream) after done => { caller.writes(to, size * done) }
    fn __fread_chk(to, room, size, count, stream) after done => { caller.writes(to, size * done) }
    fn fwrite(from, size, count, stream) before { caller.reads(from, size.saturating_mul(count)) }
    fn fgets(to, room, stream) after line => { if line != 0 { caller.writes(to, string_size(to, usize::MAX)) } }
    fn fputs(text, stream) before { caller.reads_string(text) }
    fn puts(text) before { caller.reads_string(text) }
}
