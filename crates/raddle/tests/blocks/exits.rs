//! Exceptions and `cleanup` functions around a block of C.

use raddle_abi::blocks::DUTIES;

use crate::FILES;
use crate::support::Sandbox;

fn sandbox() -> Sandbox {
    let own = [("exits.c", include_str!("exits.c")), ("exits.cc", include_str!("exits.cc"))];
    Sandbox::with(&[FILES[0], own[0], own[1]])
}

#[test]
fn a_block_ends_between_inner_and_outer_cleanups() {
    let sandbox = sandbox();
    sandbox
        .sh(&format!("raddle c++ --control -DDUTIES={DUTIES} -c exits.cc -o main.o"))
        .passes_quietly();
    // Only with `-fexceptions` does an exception run cleanups.
    for (flags, events) in
        [("", "cc c c c c Io H Ioo."), ("-fexceptions", "cc oc oc oc Ioc Io H Ioo.")]
    {
        for level in [0, 2] {
            let warnings =
                "-Wall -Wextra -Wshadow -Wunreachable-code -Wreserved-identifier -pedantic";
            let compile = format!("raddle cc --control -g -O{level} {warnings} {flags} -c exits.c");
            let run = "raddle c++ --control main.o exits.o && timeout 60 ./a.out";
            sandbox.sh(&format!("{compile} && {run}")).passes_quietly().prints(events);
        }
    }
}

#[test]
fn with_openmp_a_cleanup_that_would_run_in_a_block_is_refused() {
    let sandbox = sandbox();
    let main = format!("raddle c++ --control -D_OPENMP -DDUTIES={DUTIES} -c exits.cc -o main.o");
    let compile = "raddle cc --control -O2 -Wall -fopenmp -fexceptions -c";
    let run = "raddle c++ --control main.o exits.o && timeout 60 ./a.out";
    let outcome = sandbox.sh(&format!("{main} && {compile} exits.c && {run}"));
    outcome.passes_quietly().prints("cc oc oc oc Ioc Io H.");
    sandbox.write("all.c", "#include <raddle/atomic.h>\n#undef _OPENMP\n#include \"exits.c\"\n");
    let outcome = sandbox.sh(&format!("{compile} all.c"));
    outcome.refuses(&["_past_cleanups`", "`cleanup` function", "leave the block before"]);
}

#[test]
fn a_parallel_region_may_hold_a_block() {
    let source = "#include <raddle/atomic.h>
int total;
void add(void) {
#pragma omp parallel for
    for (int i = 0; i < 9; i++) RADDLE_ATOMIC total += i;
}";
    let sandbox = Sandbox::with(&[("add.c", source)]);
    for flag in ["-fopenmp", "-fopenmp-simd"] {
        sandbox.sh(&format!("raddle cc --control -Wall {flag} -c add.c")).passes_quietly();
    }
}
