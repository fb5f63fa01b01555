//! What stands behind the program's mappings. A replay has only the copy that was taken as each was made,
//! so whatever makes that copy wrong is named.

use crate::journal;
use crate::platform::file::{File, Path};
use crate::platform::system::gate::Request;
use crate::platform::system::{Fd, PAGE, Status};
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use raddle_abi::text::Shown;

/// What a mapping's pages come from, once they have been discarded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Backing {
    Nothing,
    /// Anonymous shared memory, which keeps its contents.
    Shared,
    /// A file, which has the same contents.
    File,
    /// A file, of which they were a copy that may have been changed.
    Copy,
}

/// Each mapping with a backing, and each that has replaced part of one. The latest comes last.
static BACKINGS: Spin<List<(Span, Backing)>> = Spin::new(List::new());
/// The files of data that are mapped. Only a recording has any.
static WATCHED: Spin<List<Watched>> = Spin::new(List::new());

#[derive(Clone, Copy)]
struct Watched {
    span: Span,
    status: Status,
    /// It is padded with zeroes.
    path: [u8; 512],
}

pub fn of(span: Span) -> Backing {
    BACKINGS.lock().iter().rfind(|(it, _)| it.overlaps(span)).map_or(Backing::Nothing, |it| it.1)
}

pub fn add(span: Span, backing: Backing) {
    let span: Span = span.round_out(PAGE);
    let mut all: Guard<'_, List<(Span, Backing)>> = BACKINGS.lock();
    while let Some(covered) = all.iter().position(|&(it, _)| it.intersect(span) == it) {
        all.remove(covered);
    }
    if backing != Backing::Nothing || all.iter().any(|(it, _)| it.overlaps(span)) {
        all.push((span, backing));
    }
}

/// Follows an `mremap` that has left the mapping at `address`.
pub fn resize(request: Request, address: usize) {
    let [old, old_len, len, ..]: [usize; 6] = request.arguments;
    let backing: Backing = of(Span::at(old, 1));
    let has_grown: bool = len.div_ceil(PAGE) > old_len.div_ceil(PAGE);
    if has_grown && matches!(backing, Backing::File | Backing::Copy) {
        journal::note(format_args!(
            "`mremap` extends a mapped file, whose new part is not recorded"
        ));
    }
    add(Span::at(address, len), backing);
    let moved = |it: &&mut Watched| it.span.start == old;
    WATCHED.lock().iter_mut().filter(moved).for_each(|it| it.span = Span::at(address, len));
}

pub fn watch(span: Span, fd: Fd, status: Status) {
    let mut watched: Watched = Watched { span, status, path: [0; 512] };
    if let Some(path) = Path::of_descriptor(fd).filter(|it| it.bytes().len() <= watched.path.len())
    {
        watched.path[..path.bytes().len()].copy_from_slice(path.bytes());
        WATCHED.lock().push(watched);
    }
}

/// Names the files within `span` that have changed, and stops watching them.
pub fn stop_watching(span: Span) {
    let mut all: Guard<'_, List<Watched>> = WATCHED.lock();
    while let Some(index) = all.iter().rposition(|it| it.span.intersect(span) == it.span) {
        let Watched { status: then, path, .. }: Watched = all.remove(index);
        let path: &[u8] = path.split(|&byte| byte == 0).next().unwrap_or_default();
        let now: Option<Status> = File::open(&Path::new(&[path])).and_then(|it| it.0.status()).ok();
        // Another file of that name leaves the mapping as it was.
        if now.is_some_and(|now| now.inode == then.inode && now != then) {
            journal::note(format_args!(
                "{} changed while it was mapped, which is not recorded",
                Shown(path)
            ));
        }
    }
}

/// The parent goes on watching its files.
pub fn begin_in_child() {
    // SAFETY: this is the only thread, and it is not using the list.
    unsafe { WATCHED.replace_after_fork(List::new()) };
}
