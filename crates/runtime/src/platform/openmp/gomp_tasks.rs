//! libgomp's explicit tasks.
//!
//! libgomp gives a task's body nothing but a copy of its data. So we pass it a body of our own, and
//! put an [`Envelope`] before the data that says what to run and as which task.

#![allow(non_snake_case)]

use super::gomp::{acquire_fulfilled, in_task, run};
use crate::detector;
use crate::openmp::dependence::{ALL_MEMORY, Kind};
use crate::openmp::record::Ref;
use crate::openmp::task::Task;
use crate::platform::inside::inside;
use crate::platform::original::is_libomp;
use crate::platform::system;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::Thread;
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering;

export!("": GOMP_task, GOMP_taskloop, GOMP_taskloop_ull, GOMP_taskwait_depend, GOMP_target_ext);

/// The `GOMP_TASK_FLAG_` bits.
mod flag {
    pub const DEPEND: u32 = 1 << 3;
    pub const UP: u32 = 1 << 8;
    pub const NO_GROUP: u32 = 1 << 11;
    pub const REDUCTION: u32 = 1 << 12;
    pub const DETACH: u32 = 1 << 13;
}

/// A task as the compiler describes it.
#[derive(Clone, Copy)]
struct Work {
    body: usize,
    data: usize,
    /// Builds the task's copy of the data, if copying its bytes will not do.
    copier: usize,
    size: usize,
    align: usize,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Envelope {
    /// Stands for the data's first words, which libgomp uses: a task's event, or a loop's bounds and
    /// its reductions.
    head: [usize; 3],
    work: Work,
    flags: u32,
    is_loop: bool,
    /// For a loop, the pattern of its tasks.
    task: Ref<Task>,
}

impl Envelope {
    fn offset(&self) -> usize {
        size_of::<Envelope>().next_multiple_of(self.work.align.max(1))
    }

    /// Passes on the words of the head that libgomp has filled in.
    fn forward(&self, words: usize, data: usize) {
        // SAFETY: libgomp would have written these words of the data itself.
        unsafe { (data as *mut usize).copy_from(self.head.as_ptr(), words) };
    }

    fn has_event(&self) -> bool {
        !self.is_loop && self.flags & flag::DETACH != 0
    }
}

extern "C" fn copy(to: *mut Envelope, from: &Envelope) {
    // SAFETY: libgomp has made room for an envelope and the data.
    unsafe { to.write(*from) };
    if from.has_event() {
        from.forward(1, from.work.data);
    }
    let copier: usize = from.work.copier;
    real!(@through copier, (), to as usize + from.offset(), from.work.data);
    inside(|thread| from.task.suspend(thread));
}

extern "C" fn open(place: *const Envelope) {
    // SAFETY: libgomp passes what `seal` or `copy` wrote.
    let envelope: Envelope = unsafe { *place };
    let (data, task): (usize, Ref<Task>) = (place as usize + envelope.offset(), envelope.task);
    if envelope.is_loop {
        envelope.forward(2, data);
    } else if envelope.has_event() && envelope.work.copier == 0 {
        envelope.forward(1, data);
    }
    run(envelope.work.body, data, |thread| {
        acquire_fulfilled(thread);
        if !envelope.is_loop {
            task.resume(thread);
            return task;
        }
        let part: Ref<Task> = Task::like(thread, &task);
        let len: u64 = distance(envelope.flags, envelope.head[0], envelope.head[1]);
        // Only all the parts together cover the range, so the pattern is then of no more use.
        let left: u64 = task.notes.range_left.fetch_sub(len, Ordering::SeqCst);
        if (1..=len).contains(&left) {
            Task::retire(task, thread);
        }
        part
    });
}

fn distance(flags: u32, start: usize, end: usize) -> u64 {
    (if flags & flag::UP != 0 { end.wrapping_sub(start) } else { start.wrapping_sub(end) }) as u64
}

/// Calls `submit` with the work that stands for the envelope's.
fn seal(envelope: Envelope, submit: impl FnOnce(Work)) {
    let (work, offset): (Work, usize) = (envelope.work, envelope.offset());
    let (size, align): (usize, usize) =
        (offset + work.size, work.align.max(align_of::<Envelope>()));
    let body: usize = open as *const () as usize;
    if work.copier != 0 {
        let mut envelope: Envelope = envelope;
        let (data, copier): (usize, usize) =
            (&raw mut envelope as usize, copy as *const () as usize);
        return submit(Work { body, data, copier, size, align });
    }
    // A copier of ours would keep cancelled tasks alive, and put a whole loop's data on the stack.
    let mut small: MaybeUninit<[u8; 320]> = MaybeUninit::uninit();
    let pages: Option<usize> = (size + align > size_of_val(&small))
        .then(|| system::map(size + align).unwrap_or_else(|| message::exhausted("memory")));
    let data: usize = pages.unwrap_or(small.as_mut_ptr() as usize).next_multiple_of(align);
    // SAFETY: there is room for both, and the compiler gave the data's size.
    unsafe {
        (data as *mut Envelope).write(envelope);
        if work.size != 0 {
            ((data + offset) as *mut u8).copy_from(work.data as *const u8, work.size);
        }
    }
    submit(Work { body, data, copier: 0, size, align });
    if let Some(pages) = pages {
        inside(|thread| detector::clear(thread, Span::at(pages, size + align).round_out(8)));
        // SAFETY: libgomp has copied the data, or has run the task.
        unsafe { system::unmap(pages, size + align) };
    }
}

/// Reads GCC's list: counts, then addresses in order of kind, then pointers to `omp_depend_t`s.
fn add_dependences(thread: &mut Thread, task: &Task, list: usize) {
    // SAFETY: the counts say how many words there are, and an `omp_depend_t` has two.
    let read = |words: usize, index: usize| unsafe { *(words as *const usize).add(index) };
    let (first, total, outs, ins): (usize, usize, usize, usize) = match read(list, 0) {
        0 if read(list, 1) == 0 => return,
        0 => (5, read(list, 1), read(list, 2) + read(list, 3), read(list, 4)),
        total => (2, total, read(list, 1), total - read(list, 1)),
    };
    for index in 0..total {
        let word: usize = read(list, first + index);
        let (address, kind): (usize, Kind) = if index < outs + ins {
            (word, if index < outs { Kind::Out } else { Kind::In })
        } else {
            match read(word, 1) {
                1 => (read(word, 0), Kind::In),
                5 => (read(word, 0), Kind::Set),
                _ => (read(word, 0), Kind::Out),
            }
        };
        // Null may mean `omp_all_memory`, as it does from GCC 13 on, or be an address like any other.
        task.depend(thread, address, kind);
        if address == 0 && kind == Kind::Out {
            task.depend(thread, ALL_MEMORY, kind);
        }
    }
}

/// `None` if libgomp has no team to give the task to, or it is libomp that will run it.
fn create(original: usize, dependences: Option<usize>) -> Option<Ref<Task>> {
    let work = |thread: &mut Thread| -> Option<Ref<Task>> {
        let parent: Ref<Task> = thread.openmp.running.get()?;
        let task: Ref<Task> = Task::explicit(thread, Some(parent));
        dependences.inspect(|&list| add_dependences(thread, &task, list));
        Some(task)
    };
    if is_libomp(original) { None } else { inside(work).flatten() }
}

extern "C" fn GOMP_task(
    body: usize,
    data: usize,
    copier: usize,
    size: usize,
    align: usize,
    may_defer: usize,
    flags: u32,
    list: usize,
    priority: usize,
    event: usize,
) {
    let original: usize = original!(GOMP_task);
    let submit = |Work { body, data, copier, size, align }: Work| real!(@through original, (), body, data, copier, size, align, may_defer, flags, list, priority, event);
    let work: Work = Work { body, data, copier, size, align };
    match create(original, (flags & flag::DEPEND != 0).then_some(list)) {
        Some(task) => seal(Envelope { head: [0; 3], work, flags, is_loop: false, task }, submit),
        None => submit(work),
    }
    if flags & flag::DETACH != 0 {
        inside(acquire_fulfilled);
    }
}

/// `rest` is the number of tasks, the priority, and the loop's start, end and step.
fn task_loop(original: usize, work: Work, flags: u32, rest: [usize; 5], is_empty: bool) {
    let [count, priority, start, end, step]: [usize; 5] = rest;
    let submit = |Work { body, data, copier, size, align }: Work| real!(@through original, (), body, data, copier, size, align, flags, count, priority, start, end, step);
    let has_group: bool = flags & flag::NO_GROUP == 0;
    if has_group {
        inside(|thread| in_task(thread, Task::open_group));
    }
    if let Some(task) = (!is_empty).then(|| create(original, None)).flatten() {
        task.notes.range_left.set(distance(flags, start, end));
        let mut head: [usize; 3] = [0; 3];
        if flags & flag::REDUCTION != 0 {
            // SAFETY: the compiler puts the reductions after the bounds.
            head = unsafe { *(work.data as *const [usize; 3]) };
        }
        seal(Envelope { head, work, flags, is_loop: true, task }, submit);
    } else {
        submit(work);
    }
    if has_group {
        inside(|thread| {
            acquire_fulfilled(thread);
            in_task(thread, Task::close_group);
        });
    }
}

macro_rules! task_loops {
    ($($name:ident: $counter:ty),+) => {$(
        extern "C" fn $name(
            body: usize, data: usize, copier: usize, size: usize, align: usize, flags: u32,
            count: usize, priority: usize, start: $counter, end: $counter, step: usize,
        ) {
            let is_empty: bool = if flags & flag::UP != 0 { start >= end } else { start <= end };
            let rest: [usize; 5] = [count, priority, start as usize, end as usize, step];
            task_loop(original!($name), Work { body, data, copier, size, align }, flags, rest, is_empty);
        }
    )+};
}

task_loops!(GOMP_taskloop: i64, GOMP_taskloop_ull: u64);

/// A wait for dependences is an empty task that its parent runs.
extern "C" fn GOMP_taskwait_depend(list: usize) {
    let original: usize = original!(GOMP_taskwait_depend);
    let wait: Option<Ref<Task>> = create(original, Some(list));
    real!(@through original, (), list);
    inside(|thread| {
        acquire_fulfilled(thread);
        wait.inspect(|wait| wait.resume(thread)).map(|wait| Task::retire(wait, thread))
    });
}

/// A deferred `target` region gives us no place for an envelope, so it runs at once, as any task may.
extern "C" fn GOMP_target_ext(
    device: usize,
    body: usize,
    count: usize,
    addresses: usize,
    sizes: usize,
    kinds: usize,
    flags: u32,
    list: usize,
    arguments: usize,
) {
    const NO_WAIT: u32 = 1;
    let original: usize = original!(GOMP_target_ext);
    if list != 0 {
        GOMP_taskwait_depend(list);
    }
    real!(@through original, (), device, body, count, addresses, sizes, kinds, flags & !NO_WAIT, list, arguments);
}
