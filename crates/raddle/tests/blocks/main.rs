//! Atomic blocks in C and C++.

mod code;
mod exits;
mod files;
mod refusals;
#[path = "../support/mod.rs"]
mod support;

use support::{PINNED, Sandbox};

const FILES: [(&str, &str); 6] = [
    ("scenes.h", include_str!("scenes.h")),
    ("alone.c", include_str!("alone.c")),
    ("crowd.c", include_str!("crowd.c")),
    ("other.c", include_str!("other.c")),
    ("library.cc", include_str!("library.cc")),
    ("steps.cc", include_str!("steps.cc")),
];

/// Each is tried with the unoptimised or the optimised build, in turn.
const SETTINGS: [&str; 10] = [
    "",
    "",
    "policy=optimistic,hypotheses=conservative",
    "policy=optimistic",
    "mode=tracking",
    "mode=sharing",
    "mode=tracking,policy=optimistic",
    "mode=tracking,policy=pessimistic",
    "mode=serialize",
    "mode=serialize",
];

/// Builds `a0` and `a2`.
fn build(compiler: &str, sources: &str) -> Sandbox {
    let sandbox = Sandbox::with(&FILES);
    for level in [0, 2] {
        let flags = format!("--control -g -O{level} -Wall -Wshadow");
        sandbox.sh(&format!("raddle {compiler} {flags} {sources} -o a{level}")).passes_quietly();
    }
    sandbox
}

fn play(sandbox: &Sandbox, last_scene: &str) {
    for (index, options) in SETTINGS.iter().enumerate() {
        let run = format!("RADDLE_OPTIONS={options} timeout 120 ./a{}", index % 2 * 2);
        sandbox.sh(&run).exits(0).prints(last_scene);
    }
    sandbox.sh(&format!("{PINNED} timeout 120 ./a2")).passes_quietly().prints(last_scene);
}

#[test]
fn one_thread_nests_cancels_and_leaves_blocks() {
    let sandbox = build("cc", "alone.c other.c");
    play(&sandbox, "an_irrevocable_block_may_hold_a_revocable_one");
    for program in ["./a0", "./a2"] {
        let run = format!("timeout 60 raddle run --mode races {program}");
        let scenes = "cancel_restores_memory_and_locals nesting_is_closed atomics_are_undone";
        sandbox.sh(&format!("{run} {scenes}")).passes_quietly().prints("atomics_are_undone");
        sandbox.sh(&format!("{run} ordinary_code_is_undone")).refuses(&["mode `atomic`"]);
    }
}

#[test]
fn blocks_are_atomic_against_every_access() {
    play(&build("cc", "crowd.c other.c"), "an_exit_commits");
}

#[test]
fn blocks_hold_exceptions_virtual_calls_and_containers() {
    play(&build("c++", "-std=c++17 library.cc"), "containers");
}

#[test]
fn prebuilt_steps_of_containers_see_no_block_half_done() {
    play(&build("c++", "-std=c++17 steps.cc"), "walks_in_a_crowd");
}

#[test]
fn the_example_adds_up() {
    let sandbox = Sandbox::with(&[("blocks.c", include_str!("../../../../examples/blocks.c"))]);
    let run = sandbox.sh("raddle cc --control -O2 -Wall blocks.c && timeout 60 ./a.out");
    run.passes_quietly().prints("The total is 500500.");
}

#[test]
fn the_race_detector_sees_blocks_as_one_lock() {
    // The barrier for `pair.read` locks for writing, which must not count as a write.
    let program = r#"#include "scenes.h"
long turn, loose; struct { long read, written; } pair = {1};
__attribute__((noinline)) void bump(void) { loose++; pair.written = pair.read; }
void *work(void *number) {
    RADDLE_ATOMIC { if (turn != (long)number) raddle_retry(); turn++; if (number) bump(); }
    if (getenv("RACY") && !number) loose += ++pair.read;
    return (void *)pair.read;
}
int main(void) { together(2, work); return turn != 2; }
"#;
    let sandbox = Sandbox::with(&[FILES[0], ("race.c", program)]);
    sandbox.sh("raddle cc --control -g -O2 race.c").passes_quietly();
    for mode in ["races", "conflicts"] {
        sandbox.sh(&format!("timeout 60 raddle run --mode {mode} ./a.out")).passes_quietly();
    }
    sandbox.sh("RACY=1 timeout 60 raddle run --mode races ./a.out").races_at("race.c:3");
    sandbox.sh("RACY=1 timeout 60 raddle run ./a.out").passes_quietly();
}

#[test]
fn a_library_has_blocks_and_the_program_has_its_own_new() {
    let library = "#include <raddle/atomic.h>
thread_local int *made;
extern \"C\" bool make() { RADDLE_ATOMIC made = new int, raddle_cancel(); return made; }";
    let program = "#include <cstddef>
alignas(16) char arena[64]; size_t used;
void *operator new(size_t) { return arena + (used += 16); }
extern \"C\" bool make();
int *first = new int;
int main() { return make() || used != 16; }";
    let sandbox = Sandbox::with(&[("make.cc", library), ("main.cc", program)]);
    sandbox.sh("raddle c++ --control -fPIC -shared make.cc -o make.so").passes_quietly();
    sandbox.sh("raddle c++ --control main.cc ./make.so && timeout 60 ./a.out").passes_quietly();
}
