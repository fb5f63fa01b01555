//! Programs built with `-fgnu-tm`, on Raddle's implementation of libitm's ABI.

#[path = "../support/mod.rs"]
mod support;

use support::Sandbox;

const GCC: &str = "RADDLE_CC=gcc raddle cc";
const GXX: &str = "RADDLE_CXX=g++ raddle c++";
const METHODS: [&str; 4] = ["adaptive", "turns", "lock", "parallel"];
const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/itm");

const COUNT: &str = r#"#include <stdio.h>
const char *_ITM_libraryVersion(void);
int count;
int main(void) {
    __transaction_atomic { count++; }
    printf("%d %s\n", count, _ITM_libraryVersion());
}
"#;

fn build(compiler: &str, source: &str) -> Sandbox {
    let sandbox = Sandbox::with(&[]);
    sandbox.sh(&format!("{compiler} -fgnu-tm '{SOURCES}/{source}' -o program")).passes_quietly();
    sandbox
}

fn passes(sandbox: &Sandbox, methods: &[&str], launcher: &str) {
    for method in methods {
        let script = format!("RADDLE_TM_METHOD={method} timeout 120 {launcher} ./program");
        sandbox.sh(&script).passes_quietly().prints("passed");
    }
}

#[test]
fn every_access_is_made_and_undone_exactly() {
    passes(&build(&format!("{GCC} -O1"), "accesses.c"), &METHODS, "");
}

#[test]
fn blocks_cancel_nest_allocate_and_become_irrevocable() {
    for level in ["-O0", "-O2"] {
        passes(&build(&format!("{GCC} {level}"), "blocks.c"), &METHODS, "");
    }
}

#[test]
fn exceptions_commit_and_are_rolled_back() {
    for flags in ["-O2", "-O0 -static"] {
        passes(&build(&format!("{GXX} -std=c++17 {flags}"), "exceptions.cc"), &METHODS, "");
    }
}

#[test]
fn a_static_cxx_library_gives_what_only_a_rollback_needs() {
    let program =
        "int *made; int main() { __transaction_atomic { made = new int[4]; } return !made; }";
    let sandbox = Sandbox::with(&[("new.cc", program)]);
    for flag in ["-static", "-static-libstdc++"] {
        let run =
            format!("{GXX} -fgnu-tm {flag} new.cc && RADDLE_TM_METHOD=parallel timeout 60 ./a.out");
        sandbox.sh(&run).passes_quietly();
    }
}

#[test]
fn threads_are_isolated_and_none_starves() {
    let sandbox = build(&format!("{GCC} -O2"), "threads.c");
    passes(&sandbox, &METHODS, "");
    passes(&sandbox, &["adaptive", "parallel"], support::PINNED);
}

#[test]
fn parallel_blocks_overlap_and_only_the_younger_gives_way() {
    passes(&build(&format!("{GCC} -O2"), "overlap.c"), &["parallel"], "");
}

#[test]
fn the_program_has_all_of_libitms_symbols_and_none_of_the_runtimes() {
    let sandbox = Sandbox::with(&[("count.c", COUNT)]);
    sandbox.sh(&format!("{GCC} -fgnu-tm count.c && ./a.out")).passes_quietly().prints("1 Raddle");
    let names = |file: &str| -> Vec<String> {
        let list = sandbox.sh(&format!("nm -D --defined-only {file}")).passes_quietly().stdout;
        let name = |line: &str| Some(line.rsplit(' ').next()?.split('@').next()?.to_owned());
        list.lines().filter_map(name).filter(|name| !name.starts_with("LIBITM_")).collect()
    };
    let (theirs, ours) = (names("$(gcc -print-file-name=libitm.so)"), names("a.out"));
    assert!(theirs.len() > 150);
    assert_eq!(theirs.iter().find(|name| !ours.contains(name)), None);
    assert_eq!(ours.iter().find(|it| !it.starts_with("_ITM_") && !it.starts_with("_ZGTt")), None);
    let needs = sandbox.sh("readelf -d a.out && nm a.out").passes_quietly().stdout;
    assert!(!needs.contains("libitm.so") && !needs.contains("__tsan"), "{needs}");
}

#[test]
fn every_way_to_link_gets_the_library() {
    let sandbox = Sandbox::with(&[("count.c", COUNT)]);
    sandbox.sh(&format!("{GCC} -fgnu-tm -O2 -c count.c")).passes_quietly();
    for flags in ["-litm", "-fgnu-tm -static", "-fgnu-tm -no-pie -s -Wl,--gc-sections"] {
        sandbox
            .sh(&format!("{GCC} count.o {flags} && ./a.out"))
            .passes_quietly()
            .prints("1 Raddle");
        sandbox.sh("raddle run -- ./a.out").refuses(&["-fgnu-tm"]);
    }
}

#[test]
fn clones_are_found_in_libraries_that_come_and_go() {
    let library = "__attribute__((transaction_safe)) void add(long *sum) { *sum += 1; }";
    // The program is C, so the C++ library comes only with this.
    let plugin = r#"long *kept;
        __attribute__((transaction_safe, noinline)) void keep(long *sum) { throw kept = new long(*sum += 10); }
        extern "C" __attribute__((transaction_safe)) void plug(long *sum) {
            try { keep(sum); } catch (...) { delete kept; }
        }"#;
    let main = r#"#include "check.h"
        #include <dlfcn.h>
        typedef void Add(long *) __attribute__((transaction_safe));
        Add add;
        long sum;
        __attribute__((noipa)) void call(Add *function, int cancels) {
            __transaction_atomic { function(&sum); if (cancels) __transaction_cancel; }
        }
        int main(void) {
            for (int round = 0; round < 3; round++) {
                void *plugin = dlopen("./plugin.so", RTLD_NOW);
                Add *loaded = dlsym(plugin, "plug");
                call(add, 1), call(add, 0), call(loaded, 1), call(loaded, 0);
                dlclose(plugin);
            }
            CHECK(sum == 33);
            puts("passed");
        }"#;
    let sandbox = Sandbox::with(&[("add.c", library), ("plugin.cc", plugin), ("main.c", main)]);
    for script in [
        // A library that knows nothing of Raddle.
        "gcc -fgnu-tm -shared -fPIC add.c -o libadd.so".to_owned(),
        format!("{GXX} -fgnu-tm -shared -fPIC -Wl,-z,defs plugin.cc -o plugin.so"),
        format!("{GCC} -fgnu-tm -I'{SOURCES}' main.c ./libadd.so -o program"),
    ] {
        sandbox.sh(&script).passes_quietly();
    }
    passes(&sandbox, &METHODS, "");
}

#[test]
fn a_wrong_build_or_mode_is_refused_with_its_remedy() {
    let sandbox = Sandbox::with(&[("count.c", COUNT), ("bump.c", support::BUMP)]);
    sandbox.sh("raddle cc -fgnu-tm count.c").refuses(&["needs GCC", "RADDLE_CC=gcc"]);
    sandbox.sh("raddle c++ -fgnu-tm -c count.c").refuses(&["needs GCC", "RADDLE_CXX=g++"]);
    sandbox.sh(&format!("{GCC} -fgnu-tm --control count.c")).refuses(&["drop `--control`"]);
    sandbox.sh(&format!("{GCC} -fgnu-tm -fsanitize=thread count.c")).refuses(&["not checked"]);
    sandbox
        .sh(&format!("{GCC} -c bump.c && {GCC} -fgnu-tm count.c bump.o"))
        .refuses(&["bump.o was built to be checked", "again with that flag"]);
    sandbox.sh(&format!("{GCC} -fgnu-tm count.c")).passes_quietly();
    for command in ["run --mode conflicts", "run --mode sharing", "record -o recording"] {
        sandbox.sh(&format!("raddle {command} -- ./a.out")).refuses(&["-fgnu-tm", "directly"]);
    }
    sandbox.sh("RADDLE_TM_METHOD=fast ./a.out").refuses(&["`fast`", "adaptive, turns"]);
}

#[test]
fn misuse_at_run_time_is_named() {
    let source = r#"#include "check.h"
        void (*pointer)(void) __attribute__((transaction_safe));
        int main(int count, char **words) {
            pointer = (void *)abort;
            if (count > 1) __transaction_relaxed { yes++, pthread_exit(0); }
            __transaction_atomic { pointer(); if (yes) __transaction_cancel; }
        }"#;
    let sandbox = Sandbox::with(&[("main.c", source)]);
    sandbox.sh(&format!("{GCC} -fgnu-tm -I'{SOURCES}' main.c")).passes_quietly();
    sandbox.sh("./a.out").refuses(&["no transactional clone", "transaction_safe"]);
    sandbox.sh("./a.out exit").refuses(&["ended inside a transaction"]);
}
