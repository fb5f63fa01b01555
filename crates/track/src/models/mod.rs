//! Loom models of each protocol, and the proof that they can fail: each ordering that is marked as
//! needed is weakened in turn, in a process of its own, and a model must then find a bug.

mod members;
mod threads;
mod world;

use std::process::{Command, Output};
use std::string::String;
use std::sync::OnceLock;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

const WEAKEN: &str = "RADDLE_TRACK_WEAKEN";

pub(crate) fn is_weakened(name: &str) -> bool {
    static WEAKENED: OnceLock<Option<String>> = OnceLock::new();
    WEAKENED.get_or_init(|| std::env::var(WEAKEN).ok()).as_deref() == Some(name)
}

fn check(preemptions: usize, model: fn()) {
    let (alive, ended) = channel::<()>();
    let checker = std::thread::spawn(move || {
        let _alive = alive;
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(preemptions);
        builder.max_branches = 5_000;
        builder.check(model);
    });
    // Loom's own limit on time would pass a model that it had not finished.
    let outcome = ended.recv_timeout(Duration::from_secs(120));
    assert_eq!(outcome, Err(RecvTimeoutError::Disconnected), "the model did not finish");
    checker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

fn run_weakened(ordering: &str, model: &str) -> Output {
    Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "--nocapture", &std::format!("models::{model}")])
        .env(WEAKEN, ordering)
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap()
}

macro_rules! needs {
    ($($test:ident: $ordering:literal in $model:literal,)*) => {$(
        #[test]
        fn $test() {
            let output = run_weakened($ordering, $model);
            let errors = String::from_utf8_lossy(&output.stderr);
            assert!(!output.status.success(), "{} passes without `{}`", $model, $ordering);
            assert!(
                errors.contains("Causality violation") || errors.contains("lost an update"),
                "{} failed for another reason:\n{errors}",
                $model
            );
        }
    )*};
}

needs! {
    entering_needs_its_fence: "enter" in "members::an_absent_owner_is_answered_for",
    a_requester_needs_the_heavy_fence: "heavy" in "members::an_absent_owner_is_answered_for",
    the_fast_entry_needs_its_fence: "light" in "members::an_owner_enters_by_the_fast_path",
    the_fast_entry_needs_the_heavy_fence: "heavy" in "members::an_owner_enters_by_the_fast_path",
    leaving_must_release: "leave" in "members::an_absent_owner_is_answered_for",
    seeing_an_absence_must_acquire: "has left" in "members::an_owner_enters_by_the_fast_path",
    registering_needs_its_fence: "register" in "members::a_broadcast_misses_no_new_thread",
    a_broadcast_needs_its_fence: "broadcast" in "members::a_broadcast_misses_no_new_thread",
    the_mailbox_must_acquire: "lock mailbox" in "threads::optimistic_writers",
    the_mailbox_must_release: "unlock mailbox" in "threads::optimistic_writers",
    an_answer_must_release: "answer" in "threads::an_explicit_answer",
    reading_an_answer_must_acquire: "read answer" in "threads::an_explicit_answer",
    an_epoch_must_release: "end epoch" in "threads::an_edge_from_a_thread_that_has_moved_on",
    an_edge_must_acquire: "read epoch" in "threads::an_edge_from_a_thread_that_has_moved_on",
    the_counter_must_release: "raise counter" in "threads::a_reader_that_has_seen_the_counter",
    the_counter_must_acquire: "read counter" in "threads::a_reader_that_has_seen_the_counter",
    unlocking_must_release: "store state" in "threads::pessimistic_writers_without_edges",
    a_read_unlock_must_release: "replace state" in "threads::hybrid_reader_and_writer",
    a_second_reader_must_acquire: "load state" in "threads::read_sharing_without_edges",
    a_relaxed_store_must_be_released: "store state"
        in "threads::relaxed_load_of_a_store_that_outlived_its_lock",
}
