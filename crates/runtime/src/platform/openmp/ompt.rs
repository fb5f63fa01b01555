//! libomp's events. It asks the executable for a tool first, and so never loads Archer.

use crate::access::Operation;
use crate::detector;
use crate::filter::map;
use crate::filter::object::{Class, ObjectId, State};
use crate::openmp::dependence::{ALL_MEMORY, Kind};
use crate::openmp::exclusion;
use crate::openmp::record::{Link, Ref};
use crate::openmp::task::Task;
use crate::openmp::team::Team;
use crate::platform::inside::inside;
use crate::platform::original;
use crate::platform::system;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::RawGuard;
use crate::thread::Thread;
use core::ffi::{CStr, c_char};
use core::sync::atomic::AtomicUsize;
use raddle_abi::entry::atomic::{ACQUIRE, RELEASE};

/// An `ompt_data_t`: a word that libomp keeps for us, zeroed, with each team and task.
type Data<'a, T> = Option<&'a Link<T>>;

/// An `ompt_scope_endpoint_t`.
const BEGIN: u32 = 1;

static GET_TASK_MEMORY: AtomicUsize = AtomicUsize::new(0);
static GET_TASK_INFO: AtomicUsize = AtomicUsize::new(0);

/// `ompt_start_tool_result_t`. libomp may write to it.
static TOOL: [AtomicUsize; 3] = [const { AtomicUsize::new(0) }; 3];

// The second name stays ours if the program has a tool of its own.
assemble!(symbol!("ompt_start_tool");
    concat!(".globl ", symbol!("__raddle_tool")),
    concat!(".hidden ", symbol!("__raddle_tool")),
    concat!(".set ", symbol!("__raddle_tool"), ", . - 4"),
    "jmp {}";
    sym start_tool
);

/// Whether libomp will tell us what it does. Otherwise it is as foreign as any library.
pub fn is_heard() -> bool {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host_ompt_start_tool")]
        safe fn ompt_start_tool();
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_tool")]
        safe fn __raddle_tool();
        fn getenv(name: *const c_char) -> *const c_char;
    }
    // SAFETY: the name ends with a zero, and so does a value.
    let setting: &[u8] = unsafe {
        getenv(c"OMP_TOOL".as_ptr()).as_ref().map_or(b"", |it| CStr::from_ptr(it).to_bytes())
    };
    let [chosen, ours]: [*const (); 2] =
        core::hint::black_box([ompt_start_tool as *const (), __raddle_tool as *const ()]);
    chosen == ours && (setting.is_empty() || setting.eq_ignore_ascii_case(b"enabled"))
}

extern "C" fn start_tool() -> &'static [AtomicUsize; 3] {
    extern "C" fn finalise() {}
    TOOL[0].set(initialise as *const () as usize);
    TOOL[1].set(finalise as *const () as usize);
    &TOOL
}

extern "C" fn initialise(look_up: extern "C" fn(*const c_char) -> usize) -> i32 {
    // By their numbers in `ompt_callbacks_t`.
    let callbacks: [(u32, *const ()); 14] = [
        (3, parallel_begin as _),
        (4, parallel_end as _),
        (5, task_create as _),
        (6, task_schedule as _),
        (7, implicit_task as _),
        (16, sync_region_wait as _),
        (17, mutex_released as _),
        (18, dependences as _),
        (23, sync_region as _),
        (24, lock_init as _),
        (27, mutex_acquired as _),
        (29, flush as _),
        (30, cancel as _),
        (31, reduction as _),
    ];
    let set_callback: usize = look_up(c"ompt_set_callback".as_ptr());
    for (event, callback) in callbacks {
        real!(@through set_callback, i32, event, callback);
    }
    GET_TASK_MEMORY.set(look_up(c"ompt_get_task_memory".as_ptr()));
    GET_TASK_INFO.set(look_up(c"ompt_get_task_info".as_ptr()));
    original::look_up_all();
    // To make a large task loop's tasks on several threads, libomp copies and destroys their private
    // variables in memory that it reuses with no event.
    let set_defaults: usize = original!(kmp_set_defaults);
    real!(@through set_defaults, (), c"KMP_TASKLOOP_MIN_TASKS=2000000000".as_ptr());
    1
}

fn with_task(task: Data<'_, Task>, work: impl FnOnce(&mut Thread, Ref<Task>)) {
    if let Some(task) = task.and_then(Link::get) {
        inside(|thread| work(thread, task));
    }
}

extern "C" fn parallel_begin(_task: usize, _frame: usize, team: &Link<Team>) {
    team.replace(inside(Team::fork));
}

extern "C" fn parallel_end(team: &Link<Team>) {
    inside(|thread| team.get().map(|team| Team::join(team, thread)));
}

extern "C" fn implicit_task(endpoint: u32, team: Data<'_, Team>, task: &Link<Task>) {
    inside(|thread| match (endpoint, team.and_then(Link::get)) {
        (BEGIN, Some(team)) => _ = task.replace(Some(Task::implicit(thread, team))),
        // A thread's initial task has a team that nobody forked.
        (BEGIN, None) => {
            let team: Ref<Team> = Team::fork(thread);
            task.replace(Some(Task::implicit(thread, team)));
            team.give_up(thread);
        }
        _ => _ = task.replace(None).map(|task| Task::retire(task, thread)),
    });
}

/// Of `ompt_sync_region_t`. The other kinds that this event has are barriers.
const TASKWAIT: u32 = 5;
const TASKGROUP: u32 = 6;

/// A barrier's team is not always its task's: a reduction over a league meets in the league's. At the
/// end of a region's last barrier there is none, and a worker is told only when it is next needed.
extern "C" fn sync_region(kind: u32, endpoint: u32, team: Data<'_, Team>, task: Data<'_, Task>) {
    with_task(task, |thread, task| match (kind, endpoint == BEGIN) {
        (TASKWAIT, true) => {}
        (TASKWAIT, false) => task.children_ended(thread),
        (TASKGROUP, true) => task.open_group(thread),
        (TASKGROUP, false) => {
            end_turn(thread, &task);
            task.close_group(thread);
        }
        (_, is_arriving) => {
            task.notes.is_in_barrier.set(is_arriving);
            match team.and_then(Link::get) {
                Some(team) if is_arriving => task.phase_in(&team).release(thread),
                Some(team) => task.pass_barrier(thread, &team),
                None => {}
            }
        }
    });
}

/// A group's reductions are combined between the end of its wait and its own end. One that the team
/// shares is combined by the last member to get there.
extern "C" fn sync_region_wait(kind: u32, endpoint: u32, _team: usize, task: Data<'_, Task>) {
    let Some(task) = task.and_then(Link::get).filter(|_| kind == TASKGROUP && endpoint != BEGIN)
    else {
        return;
    };
    inside(|thread| task.group_ended(thread));
    if task.group.get().is_some_and(|group| group.is_team_wide.get()) {
        take_turn(&task, task.team.get());
    }
}

fn take_turn(task: &Task, team: Option<Ref<Team>>) {
    task.notes.turn.replace(team.inspect(|team| team.take_turn()));
}

fn end_turn(thread: &mut Thread, task: &Task) {
    task.notes.turn.replace(None).inspect(|team| team.end_turn(thread));
}

export!("": __kmpc_taskred_modifier_init);

/// Opens a group for `reduction(task, ...)`. The first member to come prepares everybody's copies.
extern "C" fn __kmpc_taskred_modifier_init(
    place: usize,
    member: usize,
    is_worksharing: usize,
    count: usize,
    items: usize,
) -> usize {
    let (original, get_info): (usize, usize) =
        (original!(__kmpc_taskred_modifier_init), GET_TASK_INFO.get());
    let mut data: Data<'_, Task> = None;
    if get_info != 0 {
        real!(@through get_info, i32, 0, 0, &raw mut data, 0, 0, 0);
    }
    data.and_then(Link::get).inspect(|task| take_turn(task, task.team.get()));
    let group: usize = real!(@through original, usize, place, member, is_worksharing, count, items);
    with_task(data, |thread, task| {
        task.group.get().inspect(|group| group.is_team_wide.set(true));
        end_turn(thread, &task);
    });
    group
}

/// The tree method combines the copies of those that have reached its barrier. The critical method
/// takes a lock that has no event, between these two. The atomic method needs no help.
extern "C" fn reduction(_kind: u32, endpoint: u32, team: Data<'_, Team>, task: Data<'_, Task>) {
    let Some(task) = task.and_then(Link::get) else { return };
    let team: Option<Ref<Team>> = team.and_then(Link::get);
    match (team.filter(|_| task.notes.is_in_barrier.get()), endpoint == BEGIN) {
        (Some(team), true) => _ = inside(|thread| task.phase_in(&team).acquire(thread)),
        (Some(team), false) => _ = inside(|thread| task.phase_in(&team).release(thread)),
        (None, true) => take_turn(&task, team),
        (None, false) => _ = inside(|thread| end_turn(thread, &task)),
    }
}

extern "C" fn task_create(parent: Data<'_, Task>, _frame: usize, data: &Link<Task>, flags: u32) {
    const IS_WAIT: u32 = 0x10;
    const IS_UNTIED: u32 = 0x1000_0000;
    data.replace(inside(|thread| {
        watch_pool(system::address_of(data));
        let task: Ref<Task> = Task::explicit(thread, parent.and_then(Link::get));
        task.notes.is_untied.set(flags & IS_UNTIED != 0);
        // libomp has one word for all of a thread's waits, though they can nest.
        if flags & IS_WAIT != 0 {
            task.notes.interrupted.replace(thread.openmp.waiting.replace(Some(task)));
        }
        task
    }));
}

/// libomp cuts tasks from large blocks. To the filter, each reuse would be an unordered contact.
fn watch_pool(address: usize) {
    let id: ObjectId = map::id_at(address).whole();
    if id.object().state() == State::Trial && matches!(id.object().class(), Class::Heap(_)) {
        let _held: RawGuard<'_> = id.object().lock();
        if id.object().state() == State::Trial {
            id.object().set_state(State::Watched);
        }
    }
}

/// `ompt_dependence_t`.
#[repr(C)]
struct Dependence {
    address: usize,
    kind: u32,
}

extern "C" fn dependences(task: Data<'_, Task>, list: *const Dependence, count: i32) {
    const SOURCE: u32 = 5;
    const SINK: u32 = 6;
    // SAFETY: libomp passes that many.
    let list = (0..count as usize).map(|index| unsafe { &*list.add(index) });
    with_task(task, |thread, task| {
        for &Dependence { address, kind } in list {
            match kind {
                1 => task.depend(thread, address, Kind::In),
                2..=4 => task.depend(thread, address, Kind::Out),
                7 => task.depend(thread, address, Kind::Set),
                SOURCE => _ = task.team.get().inspect(|team| team.ordered.release(thread)),
                SINK => _ = task.team.get().inspect(|team| team.ordered.acquire(thread)),
                _ => task.depend(thread, ALL_MEMORY, Kind::Out),
            }
        }
    });
}

/// The memory of the running task: its private variables, and its pointers to shared ones.
fn task_memory() -> Span {
    /// Older versions leave out a header that compiled code uses too. libomp's own record precedes it.
    const HEADER: usize = 32;
    let (mut start, mut size): (usize, usize) = (0, 0);
    let get: usize = GET_TASK_MEMORY.get();
    real!(@through get, i32, &raw mut start, &raw mut size, 0);
    if size == 0 { Span::EMPTY } else { Span::at(start - HEADER, size + HEADER).round_out(8) }
}

fn resume(thread: &mut Thread, task: Ref<Task>) {
    task.notes.runner.set(thread.epoch.slot().0.into());
    task.resume(thread);
}

/// `ompt_task_status_t`.
mod status {
    pub const COMPLETE: u32 = 1;
    /// Stands in for any other status while the task's group is cancelled.
    pub const CANCEL: u32 = 3;
    pub const DETACH: u32 = 4;
    pub const EARLY_FULFIL: u32 = 5;
    pub const LATE_FULFIL: u32 = 6;
    pub const WAIT_COMPLETE: u32 = 8;
}

extern "C" fn task_schedule(prior: Data<'_, Task>, status: u32, next: Data<'_, Task>) {
    if status == status::WAIT_COMPLETE {
        inside(end_wait);
        return;
    }
    // A thread that fulfils an event is not in the task, and names none to go on with.
    let has_run: bool =
        next.is_some() && matches!(status, status::COMPLETE | status::CANCEL | status::DETACH);
    let memory: Span = if has_run { task_memory() } else { Span::EMPTY };
    with_task(prior, |thread, task| {
        let is_untied: bool = task.notes.is_untied.get();
        if has_run {
            // An untied task is completed by the last thread to leave it, whichever ran its end.
            if is_untied && task.notes.runner.get() != u32::from(thread.epoch.slot().0) {
                exclusion::assume_order(thread);
            }
            detector::clear(thread, memory);
        }
        if has_run || matches!(status, status::CANCEL | status::EARLY_FULFIL | status::LATE_FULFIL)
        {
            task.publish(thread);
        }
        let is_over: bool = status == status::CANCEL && has_run && !is_untied;
        if is_over || matches!(status, status::COMPLETE | status::LATE_FULFIL) {
            prior.inspect(|data| _ = data.replace(None));
            Task::retire(task, thread);
        } else if next.is_some() {
            if is_untied { task.suspend(thread) } else { task.pause(thread) }
        }
    });
    with_task(next, resume);
}

/// A wait for dependences is an empty task that its parent runs.
fn end_wait(thread: &mut Thread) {
    if let Some(wait) = thread.openmp.waiting.get() {
        thread.openmp.waiting.replace(wait.notes.interrupted.get());
        wait.resume(thread);
        Task::retire(wait, thread);
    }
}

/// A discarded task never starts, but its private variables are destroyed.
extern "C" fn cancel(task: Data<'_, Task>, flags: u32) {
    const DISCARDED: u32 = 0x40;
    with_task(task.filter(|_| flags & DISCARDED != 0), resume);
}

extern "C" fn flush() {
    inside(|thread| detector::fence(thread, Operation(ACQUIRE | RELEASE)));
}

extern "C" fn lock_init(_kind: u32, _hint: u32, _method: u32, lock: usize) {
    inside(|thread| exclusion::created(thread, lock));
}

extern "C" fn mutex_acquired(_kind: u32, lock: usize, pc: usize) {
    exclusion::locked_early(lock, pc);
}

extern "C" fn mutex_released(_kind: u32, lock: usize) {
    inside(|thread| exclusion::unlocked_late(thread, lock));
}
