//! Ownership tracking in control builds. `replay.rs` records and replays the same scenes.

mod support;

use raddle_abi::options::{Hypotheses, Policy};
use support::{BUMP, HELLO, PINNED, Sandbox};

const SCENES: &str = include_str!("../../../tests/replay/accesses.c");

/// Each thread adds once, so only a pause between a load and its store can lose an update.
const ONE_EACH: &str = "#include <pthread.h>
int count;
void *add(void *unused) { count++; return unused; }
int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, add, 0);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    return 2 - count;
}
";

#[test]
fn no_policy_holds_a_thread_up_or_reports_a_race() {
    let sandbox = Sandbox::with(&[("scenes.c", SCENES)]);
    sandbox.sh("raddle cc --control -O2 -w scenes.c").passes_quietly();
    for policy in Policy::ALL {
        for launcher in ["", PINNED] {
            let options = format!("RADDLE_OPTIONS=mode=tracking,policy={}", policy.name());
            let run = sandbox.sh(&format!("{options} {launcher} timeout 60 ./a.out"));
            run.passes_quietly().prints("lingering saw");
        }
    }
}

#[test]
fn no_start_of_hypotheses_holds_a_thread_up() {
    let sandbox = Sandbox::with(&[("scenes.c", SCENES)]);
    sandbox.sh("raddle cc --control -O2 -w scenes.c").passes_quietly();
    for start in Hypotheses::ALL {
        let options = format!("RADDLE_OPTIONS=hypotheses={},print_hypotheses", start.name());
        let run = sandbox.sh(&format!("{options} timeout 60 raddle run --mode atomic -- ./a.out"));
        let run = run.exits(0).prints("lingering saw");
        let has_tightened = run.says("swaps: ").stderr.contains("any -> not-in-blocks");
        assert_eq!(has_tightened, *start == Hypotheses::Conservative);
    }
    sandbox.sh("RADDLE_OPTIONS=mode=atomic,policy=relaxed ./a.out").refuses(&["`relaxed`"]);
}

#[test]
fn noise_loses_an_update_on_one_core_and_the_replay_loses_it_too() {
    let sandbox = Sandbox::with(&[("add.c", ONE_EACH)]);
    sandbox.sh("raddle cc --control -g -O2 add.c").passes_quietly();
    let hunt = "timeout 300 raddle record --until-failure --seed 1 -o run -- ./a.out";
    sandbox.sh(&format!("{PINNED} {hunt}")).exits(1);
    sandbox.sh("timeout 60 raddle replay run").exits(1);
    sandbox.sh("timeout 60 raddle replay --mode races run").races_at("add.c:3");
}

#[test]
fn a_default_build_is_not_tracked() {
    let sandbox = Sandbox::with(&[("hello.c", HELLO)]);
    sandbox.sh("raddle cc hello.c").passes_quietly();
    for mode in ["tracking", "sharing", "atomic"] {
        let run = sandbox.sh(&format!("RADDLE_OPTIONS=mode={mode} ./a.out"));
        assert_eq!(run.refuses(&[mode, "--control"]).stdout, "");
    }
    sandbox.sh("RADDLE_OPTIONS=policy=eager ./a.out").refuses(&["`eager`", "hybrid", "relaxed"]);
}

#[test]
fn a_default_builds_library_is_refused_when_it_is_loaded() {
    let opener = "#include <dlfcn.h>\nint main(void) { return !dlopen(\"./bump.so\", RTLD_NOW); }";
    let sandbox = Sandbox::with(&[("open.c", opener), ("bump.c", BUMP)]);
    let build = "raddle cc --control open.c && raddle cc -fPIC -shared bump.c -o bump.so";
    sandbox.sh(&format!("{build} && ./a.out")).passes_quietly();
    sandbox.sh("RADDLE_OPTIONS=mode=tracking ./a.out").refuses(&["bump.so", "--control"]);
}

#[test]
fn a_spin_lock_in_assembly_is_named_and_replays() {
    let program = r#"#include <pthread.h>
#include <stdio.h>
int lock;
unsigned order;
void *take_turns(void *number) {
    for (int i = 0, old; i < 20; i++) {
        __asm__ volatile("1: movl $1, %0; xchgl %0, %1; testl %0, %0; jnz 1b" : "=&r"(old), "+m"(lock) : : "memory", "cc");
        order = order * 31 + (long)number;
        __asm__ volatile("movl $0, %0" : "=m"(lock) : : "memory");
    }
    return 0;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, take_turns, (void *)1);
    take_turns((void *)2);
    pthread_join(thread, 0);
    printf("%u\n", order);
}
"#;
    let sandbox = Sandbox::with(&[("spin.c", program)]);
    sandbox.sh("raddle cc --control -O2 spin.c").passes_quietly();
    for seed in 1..=4 {
        let record = format!("raddle record --force --timeout 60 --seed {seed} -o run -- ./a.out");
        let recorded = sandbox.sh(&record).exits(0).says("inline assembly");
        assert_eq!(sandbox.sh("timeout 60 raddle replay run").exits(0).stdout, recorded.stdout);
    }
}
