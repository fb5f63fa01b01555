//! libgomp's regions, barriers and locks.
//!
//! A stand-in that serves several functions passes on as many words as the longest takes. Those that
//! the program did not pass are whatever its registers and stack held.

#![allow(non_snake_case)]

use crate::openmp::record::Ref;
use crate::openmp::task::Task;
use crate::openmp::team::Team;
use crate::openmp::{Clock, exclusion};
use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::original::is_libomp;
use crate::races::sync;
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::{AtomicBool, AtomicU8};

/// An event does not lead us to its task, so fulfilling one comes before the end of any later wait.
static FULFILLED: Clock = Clock::new();
static HAS_FULFILLED: AtomicBool = AtomicBool::new(false);

pub fn acquire_fulfilled(thread: &mut Thread) {
    if HAS_FULFILLED.get() {
        FULFILLED.acquire(thread);
    }
}

fn fulfilling(thread: &mut Thread) {
    HAS_FULFILLED.set(true);
    FULFILLED.release(thread);
}

/// Runs the body of the task that `start` starts.
#[inline(always)]
pub fn run(body: usize, data: usize, start: impl FnOnce(&mut Thread) -> Ref<Task>) {
    let outer: Option<(Option<Ref<Task>>, bool)> = inside(|thread| {
        let was_foreign: bool = thread.segment().header.in_foreign_code.get();
        let task: Ref<Task> = start(thread);
        (thread.openmp.running.replace(Some(task)), was_foreign)
    });
    real!(@through body, (), data);
    inside(|thread| {
        let (outer, was_foreign): (Option<Ref<Task>>, bool) = outer?;
        let task: Ref<Task> = thread.openmp.running.replace(outer)?;
        task.publish(thread);
        Task::retire(task, thread);
        thread.segment().header.in_foreign_code.set(was_foreign);
        Some(())
    });
}

/// What a region's members are given in place of its data.
#[repr(C)]
struct Region {
    /// libgomp finds a region's task reductions in the first word of its data.
    reductions: usize,
    body: usize,
    data: usize,
    team: Ref<Team>,
}

extern "C" fn run_member(region: &Region) {
    run(region.body, region.data, |thread| Task::implicit(thread, region.team));
}

fn parallel(original: usize, has_reductions: bool, words: [usize; 8]) -> usize {
    let [body, data, c, d, e, f, g, h]: [usize; 8] = words;
    let call =
        |body: usize, data: usize| real!(@through original, usize, body, data, c, d, e, f, g, h);
    let Some(team) = (!is_libomp(original)).then(|| inside(Team::fork)).flatten() else {
        return call(body, data);
    };
    // SAFETY: the compiler puts that word there.
    let reductions: usize = if has_reductions { unsafe { *(data as *const usize) } } else { 0 };
    let region: Region = Region { reductions, body, data, team };
    let result: usize = call(run_member as *const () as usize, &raw const region as usize);
    inside(|thread| {
        acquire_fulfilled(thread);
        Team::join(team, thread);
    });
    result
}

macro_rules! regions {
    ($($has_reductions:literal: $($name:ident)+;)+) => {$($(
        export!("": $name);
        extern "C" fn $name(
            a: usize, b: usize, c: usize, d: usize, e: usize, f: usize, g: usize, h: usize,
        ) -> usize {
            parallel(original!($name), $has_reductions, [a, b, c, d, e, f, g, h])
        }
    )+)+};
}

regions! {
    true: GOMP_parallel_reductions;
    false: GOMP_parallel GOMP_parallel_sections GOMP_parallel_loop_static GOMP_parallel_loop_dynamic
        GOMP_parallel_loop_guided GOMP_parallel_loop_runtime GOMP_parallel_loop_nonmonotonic_dynamic
        GOMP_parallel_loop_nonmonotonic_guided GOMP_parallel_loop_nonmonotonic_runtime
        GOMP_parallel_loop_maybe_nonmonotonic_runtime;
}

/// Outside every region there is no task, and libgomp does everything on the calling thread.
pub fn in_task(thread: &mut Thread, work: impl FnOnce(&Task, &mut Thread)) {
    thread.openmp.running.get().inspect(|task| work(task, thread));
}

fn in_team(thread: &mut Thread, work: impl FnOnce(&mut Thread, &Task, &Team)) {
    in_task(thread, |task, thread| _ = task.team.get().inspect(|team| work(thread, task, team)));
}

fn arrive(thread: &mut Thread) {
    in_team(thread, |thread, task, team| task.phase_in(team).release(thread));
}

fn pass(thread: &mut Thread) {
    acquire_fulfilled(thread);
    in_team(thread, |thread, task, team| task.pass_barrier(thread, team));
}

fn enter_ordered(thread: &mut Thread) {
    in_team(thread, |thread, _, team| team.ordered.acquire(thread));
}

fn leave_ordered(thread: &mut Thread) {
    in_team(thread, |thread, _, team| team.ordered.release(thread));
}

/// Only the addresses matter: the locks of unnamed critical sections, and of wide atomic updates.
static LOCKS: [AtomicU8; 2] = [const { AtomicU8::new(0) }; 2];

fn critical() -> usize {
    LOCKS[0].as_ptr() as usize
}

fn atomic() -> usize {
    LOCKS[1].as_ptr() as usize
}

/// Functions of at most one parameter, with what happens before and after each.
macro_rules! stand_ins {
    (|$thread:ident, $word:ident, $result:ident, $pc:ident|
     $($($name:ident)+ => $before:expr, $after:expr;)+) => {$(
        stand_ins!(@each [$($name)+] $thread $word $result $pc $before, $after);
    )+};
    (@each [$($name:ident)+] $thread:ident $word:ident $result:ident $pc:ident
     $before:expr, $after:expr) => {$(
        export!("": $name);
        #[allow(unused_variables, clippy::unused_unit)]
        extern "C" fn $name($word: usize, caller: Caller) -> usize {
            let original: usize = original!($name);
            if is_libomp(original) {
                return real!(@through original, usize, $word);
            }
            inside(|$thread| $before);
            let ($result, $pc): (usize, usize) =
                (real!(@through original, usize, $word), caller.pc());
            inside(|$thread| $after);
            $result
        }
    )+};
}

stand_ins! { |thread, word, result, pc|
    GOMP_barrier GOMP_barrier_cancel GOMP_loop_end GOMP_loop_end_cancel GOMP_sections_end
        GOMP_sections_end_cancel GOMP_single_copy_end GOMP_workshare_task_reduction_unregister
        => arrive(thread), pass(thread);
    // The member that gets no data runs the block, and meets the others at its end.
    GOMP_single_copy_start => arrive(thread), if result != 0 { pass(thread) };

    GOMP_ordered_start => (), enter_ordered(thread);
    GOMP_ordered_end GOMP_doacross_post GOMP_doacross_ull_post => leave_ordered(thread), ();

    GOMP_critical_start => (), exclusion::locked(thread, critical(), pc);
    GOMP_critical_end => exclusion::unlocking(thread, critical()), ();
    GOMP_atomic_start => (), exclusion::locked(thread, atomic(), pc);
    GOMP_atomic_end => exclusion::unlocking(thread, atomic()), ();
    omp_init_lock omp_init_nest_lock omp_init_lock_ omp_init_nest_lock_ => sync::reset(word), ();
    GOMP_critical_name_start omp_set_lock omp_set_nest_lock omp_set_lock_ omp_set_nest_lock_
        => (), exclusion::locked(thread, word, pc);
    omp_test_lock omp_test_nest_lock omp_test_lock_ omp_test_nest_lock_
        => (), if result as i32 != 0 { exclusion::locked(thread, word, pc) };
    GOMP_critical_name_end omp_unset_lock omp_unset_nest_lock omp_unset_lock_ omp_unset_nest_lock_
        => exclusion::unlocking(thread, word), ();

    GOMP_taskwait => (), { acquire_fulfilled(thread); in_task(thread, Task::children_ended) };
    GOMP_taskgroup_start => in_task(thread, Task::open_group), ();
    GOMP_taskgroup_end => (), { acquire_fulfilled(thread); in_task(thread, Task::close_group) };
    omp_fulfill_event omp_fulfill_event_ => fulfilling(thread), ();
}

/// These take a word for each loop of the nest.
macro_rules! sinks {
    ($($name:ident)+) => {$(sinks!(@one $name: a b c d e f g h i j k l m n o p);)+};
    (@one $name:ident: $($word:ident)+) => {
        export!("": $name);
        extern "C" fn $name($($word: usize),+) {
            let original: usize = original!($name);
            real!(@through original, (), $($word),+);
            inside(enter_ordered);
        }
    };
}

sinks!(GOMP_doacross_wait GOMP_doacross_ull_wait);
