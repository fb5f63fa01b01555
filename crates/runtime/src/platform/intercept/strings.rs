//! libc's memory and string functions, as the accesses that they make.
//!
//! A search or a string comparison reads up to the byte that decides it, whatever libc's vectors load.

use super::accesses::{byte_at, string_len, string_size};
use crate::access::Kind;
use crate::platform::caller::Caller;
use crate::support::span::Span;

const ANY: usize = usize::MAX;
const WIDE: usize = 4;

fn compares(caller: Caller, left: usize, right: usize, limit: usize, fold: fn(&u8) -> u8) {
    let decides = |&index: &usize| -> bool {
        let byte: u8 = byte_at(left + index);
        byte == 0 || fold(&byte) != fold(&byte_at(right + index))
    };
    let len = || (0..limit).find(decides).map_or(limit, |index| index + 1);
    caller.reads_lazily(left, len);
    caller.reads_lazily(right, len);
}

/// A search from `start` ended `extra` bytes after `found`, or read all of `whole` and found nothing.
fn searched(
    caller: Caller,
    start: usize,
    found: usize,
    extra: usize,
    whole: impl FnOnce() -> usize,
) {
    caller.reads_lazily(start, || if found == 0 { whole() } else { found - start + extra });
}

fn searched_string(caller: Caller, text: usize, found: usize, extra: usize) {
    searched(caller, text, found, extra, || string_size(text, ANY));
}

fn copies_string(caller: Caller, to: usize, from: usize) {
    caller.copies(to, from, string_size(from, ANY));
}

fn copies_padded(caller: Caller, to: usize, from: usize, len: usize) {
    caller.reads(from, string_size(from, len));
    caller.writes(to, len);
}

fn appends(caller: Caller, to: usize, from: usize, limit: usize) {
    let old_len: usize = string_len(to, ANY);
    caller.reads(to, old_len);
    caller.reads(from, string_size(from, limit));
    caller.writes(to + old_len, string_len(from, limit) + 1);
}

fn word_at(address: usize) -> usize {
    // SAFETY: the program's own call reads this pointer too.
    unsafe { (address as *const usize).read_volatile() }
}

/// The digits decide how much is read, and that is at least the first byte.
fn parsed(caller: Caller, text: usize, end: usize) {
    if end == 0 {
        let is_space =
            |&index: &usize| matches!(byte_at(text + index), b' ' | b'\t'..=b'\r' | b'+' | b'-');
        let start: usize = (0..).take_while(is_space).count();
        let digits: usize =
            (start..).take_while(|index| byte_at(text + index).is_ascii_digit()).count();
        return caller.reads(text, start + digits + 1);
    }
    caller.reads(text, word_at(end) - text + 1);
    caller.writes(end, 8);
}

/// A tokeniser read `token`, and put a zero after it unless the string ended there.
fn tokenised(caller: Caller, token: usize, delimiters: usize, rest: usize) {
    caller.reads_string(delimiters);
    caller.writes(rest, 8);
    if token != 0 {
        let len: usize = string_len(token, ANY);
        caller.reads(token, len + 1);
        caller.writes(token + len, usize::from(word_at(rest) == token + len + 1));
    }
}

/// A tokeniser may write anywhere in `text`, or if that is null in the string that `rest` points to.
fn may_tokenise(caller: Caller, text: usize, delimiters: usize, rest: usize) {
    caller.reads_string(delimiters);
    caller.writes(rest, 8);
    let text: usize = if text == 0 { word_at(rest) } else { text };
    if text != 0 {
        caller.writes_lazily(text, || string_size(text, ANY));
    }
}

// These came with glibc 2.38.
core::arch::global_asm!(
    ".weak __isoc23_strtol, __isoc23_strtoul, __isoc23_strtoll, __isoc23_strtoull"
);

export!("__raddle_": printed);

extern "C" fn printed(buffer: usize, limit: usize, result: i32, caller: Caller) {
    if let Ok(len) = usize::try_from(result) {
        caller.writes(buffer, limit.min(len + 1));
    }
}

plain_wrappers! { caller;
    fn memcpy(to, from, len) before { caller.copies(to, from, len) }
    fn memmove(to, from, len) before { caller.copies(to, from, len) }
    fn mempcpy(to, from, len) before { caller.copies(to, from, len) }
    fn bcopy(from, to, len) before { caller.copies(to, from, len) }
    fn __memcpy_chk(to, from, len, room) before { caller.copies(to, from, len.min(room)) }
    fn __memmove_chk(to, from, len, room) before { caller.copies(to, from, len.min(room)) }
    fn __mempcpy_chk(to, from, len, room) before { caller.copies(to, from, len.min(room)) }
    fn wmemcpy(to, from, len) before { caller.copies(to, from, len * WIDE) }
    fn wmemmove(to, from, len) before { caller.copies(to, from, len * WIDE) }
    fn memccpy(to, from, byte, len) after end => { caller.copies(to, from, if end == 0 { len } else { end - to }) }
    fn memset(to, byte, len) before { caller.writes(to, len) }
    fn __memset_chk(to, byte, len, room) before { caller.writes(to, len.min(room)) }
    fn wmemset(to, value, len) before { caller.writes(to, len * WIDE) }
    fn bzero(to, len) before { caller.writes(to, len) }
    fn explicit_bzero(to, len) before { caller.writes(to, len) }

    fn memcmp(left, right, len) before { caller.reads(left, len); caller.reads(right, len) }
    fn bcmp(left, right, len) before { caller.reads(left, len); caller.reads(right, len) }
    fn strcmp(left, right) before { compares(caller, left, right, ANY, u8::clone) }
    fn strncmp(left, right, limit) before { compares(caller, left, right, limit, u8::clone) }
    fn strcasecmp(left, right) before { compares(caller, left, right, ANY, u8::to_ascii_lowercase) }
    fn strncasecmp(left, right, limit) before { compares(caller, left, right, limit, u8::to_ascii_lowercase) }
    fn strcoll(left, right) before { compares(caller, left, right, ANY, u8::clone) }

    fn strlen(text) after len => { caller.reads(text, len + 1) }
    fn strnlen(text, limit) after len => { caller.reads(text, limit.min(len + 1)) }
    fn wcslen(text) after len => { caller.reads(text, (len + 1) * WIDE) }
    fn memchr(start, byte, len) after found => { searched(caller, start, found, 1, || len) }
    fn rawmemchr(start, byte) after found => { searched(caller, start, found, 1, || 0) }
    fn memrchr(start, byte, len) after found => { caller.reads(found.max(start), start + len - found.max(start)) }
    fn memmem(start, len, needle, needle_len) after found => {
        searched(caller, start, found, needle_len, || len);
        caller.reads(needle, if needle_len <= len { needle_len } else { 0 })
    }
    fn strchr(text, byte) after found => { searched_string(caller, text, found, 1) }
    fn strchrnul(text, byte) after found => { searched_string(caller, text, found, 1) }
    fn strrchr(text, byte) before { caller.reads_string(text) }
    fn strstr(text, needle) after found => {
        searched_string(caller, text, found, string_len(needle, ANY));
        caller.reads_string(needle)
    }
    fn strcasestr(text, needle) after found => {
        searched_string(caller, text, found, string_len(needle, ANY));
        caller.reads_string(needle)
    }
    fn strspn(text, set) after len => { caller.reads(text, len + 1); caller.reads_string(set) }
    fn strcspn(text, set) after len => { caller.reads(text, len + 1); caller.reads_string(set) }
    fn strpbrk(text, set) after found => { searched_string(caller, text, found, 1); caller.reads_string(set) }

    fn strcpy(to, from) before { copies_string(caller, to, from) }
    fn stpcpy(to, from) before { copies_string(caller, to, from) }
    fn __strcpy_chk(to, from, room) before { copies_string(caller, to, from) }
    fn __stpcpy_chk(to, from, room) before { copies_string(caller, to, from) }
    fn strncpy(to, from, len) before { copies_padded(caller, to, from, len) }
    fn stpncpy(to, from, len) before { copies_padded(caller, to, from, len) }
    fn __strncpy_chk(to, from, len, room) before { copies_padded(caller, to, from, len.min(room)) }
    fn strcat(to, from) before { appends(caller, to, from, ANY) }
    fn __strcat_chk(to, from, room) before { appends(caller, to, from, ANY) }
    fn strncat(to, from, limit) before { appends(caller, to, from, limit) }
    fn __strncat_chk(to, from, limit, room) before { appends(caller, to, from, limit) }

    fn strsep(rest, delimiters) holds { may_tokenise(caller, 0, delimiters, rest) }
        after token => { if token != 0 { tokenised(caller, token, delimiters, rest) } }
    fn strtok_r(text, delimiters, rest) holds { may_tokenise(caller, text, delimiters, rest) }
        after token => { tokenised(caller, token, delimiters, rest) }
    fn strtol(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn strtoul(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn strtoll(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn strtoull(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn __isoc23_strtol(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn __isoc23_strtoul(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn __isoc23_strtoll(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn __isoc23_strtoull(text, end, base) sets end after _ => { parsed(caller, text, end) }
    fn atoi(text) before { parsed(caller, text, 0) }
    fn atol(text) before { parsed(caller, text, 0) }

    fn vsprintf(to, format, arguments) holds {} after len => { printed(to, ANY, len as i32, caller) }
    fn vsnprintf(to, limit, format, arguments) holds {} after len => { printed(to, limit, len as i32, caller) }
    fn __vsprintf_chk(to, flag, room, format, arguments) holds {} after len => { printed(to, ANY, len as i32, caller) }
    fn __vsnprintf_chk(to, limit, flag, room, format, arguments) holds {} after len => { printed(to, limit, len as i32, caller) }

    fn strdup(text) holds { caller.reads_string(text) }
        after copy => { if copy != 0 { copies_string(caller, copy, text) } }
    fn strndup(text, limit) holds { caller.reads(text, string_size(text, limit)) } after copy => {
        caller.reads(text, string_size(text, limit));
        if copy != 0 { caller.writes(copy, string_size(copy, ANY)) }
    }
}
