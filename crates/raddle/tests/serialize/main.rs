//! Mode `serialize`.

mod corners;
#[path = "../support/mod.rs"]
mod support;

use support::{HELLO, PINNED, Sandbox};

const LITMUS: &str = include_str!("litmus.c");
const CONSTRUCTS: &str = include_str!("constructs.cc");
const RESTARTS: (&str, &str) = ("restarts.c", include_str!("restarts.c"));
const BUILD_RESTARTS: &str = "clang-22 -O1 -mgeneral-regs-only -c restarts.c";
const SERIALIZE: &str = "timeout 120 raddle run --mode serialize --";
const ALL_PASSED: &str = "played 14\n";

#[test]
fn a_plain_run_shows_each_forbidden_outcome() {
    let sandbox = Sandbox::with(&[("litmus.c", LITMUS)]);
    sandbox.sh("clang-22 litmus.c").passes_quietly();
    let names = LITMUS.lines().filter_map(|line| line.strip_prefix("    {\"")?.split('"').next());
    let search = |name| format!("until ./a.out 4 500000 {name} | grep -qx {name}; do :; done");
    let searches: Vec<String> = names.map(search).collect();
    assert_eq!(searches.len(), 14);
    sandbox.sh(&format!("timeout 300 sh -xc '{}'", searches.join("; "))).exits(0);
}

#[test]
fn no_forbidden_outcome_appears_and_no_thread_starves() {
    let sandbox = Sandbox::with(&[("litmus.c", LITMUS)]);
    for (clang, level) in [("clang-22", "-O0"), ("clang-22", "-O2"), ("clang-16", "-O3")] {
        let build = format!("RADDLE_CC={clang} raddle cc --control -g {level} litmus.c");
        sandbox.sh(&build).passes_quietly();
        for policy in ["hybrid", "optimistic"] {
            for (launcher, size) in [("", "2 300000"), ("", "12 30000"), (PINNED, "4 100000")] {
                let run =
                    format!("RADDLE_OPTIONS=policy={policy} {launcher} {SERIALIZE} ./a.out {size}");
                assert_eq!(sandbox.sh(&run).passes_quietly().stdout, ALL_PASSED);
            }
        }
    }
    for policy in ["pessimistic", "relaxed"] {
        let run = format!("RADDLE_OPTIONS=policy={policy} {SERIALIZE} ./a.out 4 20000");
        assert_eq!(sandbox.sh(&run).passes_quietly().stdout, ALL_PASSED);
    }
}

#[test]
fn a_program_does_the_same_however_often_its_regions_start_again() {
    let sandbox = Sandbox::with(&[("main.cc", CONSTRUCTS), RESTARTS]);
    sandbox.sh(&format!("{BUILD_RESTARTS} && clang++-22 -w -std=c++20 main.cc")).passes_quietly();
    let wanted = sandbox.sh("./a.out").passes_quietly().stdout;
    for (clang, level) in
        [("clang++-22", "-O2"), ("clang++-16", "-O0"), ("clang++-16", "-O1 -fPIC")]
    {
        let compiler = format!("RADDLE_CXX={clang} raddle c++ --control");
        sandbox.sh(&format!("{compiler} -w -std=c++20 -g {level} -c main.cc")).passes_quietly();
        let run =
            |objects: &str| sandbox.sh(&format!("{compiler} {objects} && {SERIALIZE} ./a.out"));
        assert_eq!(run("main.o").passes_quietly().stdout, wanted);
        assert_eq!(run("main.o restarts.o").exits(0).says("restarted often").stdout, wanted);
    }
}

#[test]
fn a_loop_checks_again_in_another_mapping_and_after_a_fault() {
    let sandbox = Sandbox::with(&[("loops.c", include_str!("loops.c"))]);
    sandbox.sh("raddle cc --control -O2 loops.c").passes_quietly();
    sandbox.sh(&format!("{SERIALIZE} ./a.out")).passes_quietly();
}

#[test]
fn regions_in_other_files_and_libraries_are_atomic() {
    let header =
        "extern long total;\ninline void add(long n) { while (n--) total++; }\nvoid near(), far();";
    let main = "#include <thread>\n#include \"add.h\"
        long total;
        int main() {
            void (*volatile indirect)(long) = add;
            std::thread a(near), b(far);
            indirect(20000000);
            a.join(), b.join();
            return total != 60000000;
        }";
    let part = |name: &str| format!("#include \"add.h\"\nvoid {name}() {{ add(20000000); }}");
    let files = [
        ("add.h", header),
        ("main.cc", main),
        ("near.cc", &part("near")),
        ("far.cc", &part("far")),
    ];
    let sandbox = Sandbox::with(&files);
    sandbox.sh("raddle c++ --control -O2 -fPIC -shared far.cc -o libfar.so").passes_quietly();
    sandbox.sh("raddle c++ --control -Os -ffunction-sections -Wl,--gc-sections near.cc main.cc ./libfar.so").passes_quietly();
    sandbox.sh(&format!("{SERIALIZE} ./a.out")).passes_quietly();
}

#[test]
fn a_rust_counter_loses_no_update() {
    let manifest = "[package]\nname = \"counter\"\nedition = \"2024\"\n";
    let main = "static mut PAIR: (u64, u64) = (0, 0);
        fn main() {
            let add = || (0..2_000_000).filter(|_| unsafe {
                PAIR.0 += 1;
                PAIR.1 += 1;
                PAIR.0 != PAIR.1
            }).count();
            let threads = [(); 4].map(|()| std::thread::spawn(add));
            let torn: usize = threads.into_iter().map(|it| it.join().unwrap()).sum();
            assert!(std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(()))).is_err());
            println!(\"{torn} {:?}\", unsafe { PAIR });
        }";
    let sandbox = Sandbox::with(&[("Cargo.toml", manifest), ("src/main.rs", main)]);
    for profile in ["", "--release"] {
        let run = format!(
            "RADDLE_OPTIONS=mode=serialize $CARGO_RADDLE raddle run -q --control {profile}"
        );
        assert_eq!(sandbox.sh(&run).exits(0).stdout, "0 (8000000, 8000000)\n");
    }
}

#[test]
fn code_with_no_serial_version_is_named() {
    let program = "volatile int count;
        __attribute__((noinline)) void add(void) { __asm__ volatile(\"here: nop\"); count++; }
        int main(void) { add(); return count != 1; }";
    let sandbox = Sandbox::with(&[("label.c", program)]);
    sandbox.sh("raddle cc --control -O2 label.c").passes_quietly();
    sandbox.sh(&format!("{SERIALIZE} ./a.out")).exits(0).says("has no serial version");
}

#[test]
fn the_wrong_build_and_a_recording_are_refused() {
    let sandbox = Sandbox::with(&[("hello.c", HELLO)]);
    sandbox.sh("raddle cc hello.c && raddle cc --control hello.c -o control").passes_quietly();
    let run = sandbox.sh(&format!("{SERIALIZE} ./a.out"));
    assert_eq!(run.refuses(&["`serialize`", "--control"]).stdout, "");
    let record = sandbox.sh("RADDLE_OPTIONS=mode=serialize raddle record -o run -- ./control");
    assert_eq!(record.refuses(&["`serialize`", "recorded"]).stdout, "");
}
