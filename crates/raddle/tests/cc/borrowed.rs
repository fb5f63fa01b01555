//! GCC and old versions of clang, which instrument by themselves.

use crate::support::{BUMP, HELLO, RACY_MAIN, Sandbox};

const COMPILERS: [&str; 2] = ["gcc", "clang-14"];

fn sandbox() -> Sandbox {
    Sandbox::with(&[("hello.c", HELLO), ("main.c", RACY_MAIN), ("bump.c", BUMP)])
}

#[test]
fn the_runtime_replaces_threadsanitizers_whatever_the_flags() {
    let sandbox = sandbox();
    for cc in COMPILERS {
        for flags in [
            "",
            "-O2 -fsanitize=thread -flto -pipe",
            "-no-pie -save-temps -gdwarf-4",
            "-fuse-ld=gold",
        ] {
            let build = format!("RADDLE_CC={cc} raddle cc -g {flags} main.c bump.c");
            sandbox.sh(&build).passes_quietly();
            sandbox.sh("./a.out").races_at("bump.c:1").says("global `count`");
            assert!(!sandbox.sh("ldd a.out").exits(0).stdout.contains("tsan"));
        }
        sandbox.sh(&format!("RADDLE_CC={cc} raddle cc -s hello.c && ./a.out")).passes_quietly();
    }
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}

#[test]
fn objects_and_libraries_of_both_kinds_link_together() {
    let sandbox = sandbox();
    for [one, other] in [["gcc", "clang-22"], ["clang-22", "gcc"], ["clang-14", "clang-22"]] {
        let [one, other] = [one, other].map(|cc| format!("RADDLE_CC={cc} raddle cc -g"));
        let object = format!("{one} -c bump.c && {other} main.c bump.o && ./a.out");
        let outcome = sandbox.sh(&object).races_at("bump.c:1").says("main.c:6");
        assert!(!outcome.stderr.contains("unchecked"), "{outcome:?}");
        let library = format!(
            "{one} -shared -fPIC -Wl,--no-undefined bump.c -o libbump.so &&
             {other} main.c $PWD/libbump.so && ./a.out"
        );
        sandbox.sh(&library).races_at("bump.c:1").says("main.c:6");
    }
}

#[test]
fn a_race_on_a_local_is_found_in_a_library_that_is_loaded_late() {
    let library = "#include <pthread.h>
static void *set(void *local) { *(int *)local = 1; return 0; }
int run(int joins) {
    pthread_t thread;
    int local = 0;
    pthread_create(&thread, 0, set, &local);
    if (joins) return pthread_join(thread, 0) + local - 1;
    int seen = *(volatile int *)&local;
    return pthread_join(thread, 0) + seen * 0;
}";
    let host = r#"#include <dlfcn.h>
int main(int count, char **words) {
    int (*run)(int) = dlsym(dlopen("./late.so", RTLD_NOW), "run");
    for (int i = 0; i < 100; i++) if (run(count == 1)) return 1;
}"#;
    let sandbox = Sandbox::with(&[("late.c", library), ("host.c", host)]);
    let build =
        "RADDLE_CC=gcc raddle cc -g -O2 -shared -fPIC late.c -o late.so && raddle cc host.c";
    sandbox.sh(&format!("{build} && ./a.out")).passes_quietly();
    sandbox.sh("./a.out race").races_at("late.c:2").says("late.c:8");
}

#[test]
fn formatted_output_is_unchanged_and_is_a_write() {
    let source = r#"#include <stdio.h>
char text[200];
void *bump(void *unused) {
    int len = snprintf(text, 99, "%d %d %d %d %d %.1f %.1Lf %s", 1, 2, 3, 4, 5, 6.5, 7.5L, unused ? "" : "end");
    printf("%d %s\n", len, text);
    return unused;
}"#;
    let sandbox = Sandbox::with(&[("main.c", RACY_MAIN), ("print.c", source)]);
    for flags in ["", "-O2 -D_FORTIFY_SOURCE=2"] {
        let script = format!("RADDLE_CC=gcc raddle cc -g {flags} main.c print.c && ./a.out");
        sandbox.sh(&script).races_at("print.c:4").prints("21 1 2 3 4 5 6.5 7.5 end\n");
    }
}

#[test]
fn stacks_are_right_after_an_exception() {
    let source = r#"int count;
[[gnu::noinline]] void fall(int depth) { if (depth == 0) throw 1; fall(depth - 1); count = 2; }
extern "C" void *bump(void *unused) {
    try { fall(3); } catch (int) {}
    count = 1;
    return unused;
}"#;
    let sandbox = Sandbox::with(&[("main.c", RACY_MAIN), ("throw.cc", source)]);
    let script = "raddle cc -g -c main.c && RADDLE_CXX=g++ raddle c++ -g -O2 main.o throw.cc";
    let outcome = sandbox.sh(&format!("{script} && ./a.out")).races_at("throw.cc:5");
    assert!(!outcome.says("1: main at").stderr.contains("fall"));
}

#[test]
fn gcc_is_used_when_there_is_no_clang_and_only_a_terminal_is_told() {
    let sandbox = sandbox();
    sandbox
        .sh("mkdir bin && for tool in gcc as ld; do ln -s $(command -v $tool) bin; done")
        .exits(0);
    let build = "PATH=$PWD/bin $RADDLE cc -g main.c bump.c";
    sandbox.sh(build).passes_quietly();
    sandbox.sh("./a.out").races_at("bump.c:1");
    let shown = sandbox.sh(&format!("script -qec '{build}' /dev/null")).exits(0).prints("clang 16");
    assert_eq!(shown.stdout.lines().count(), 1);
}

#[test]
fn gccs_errors_pass_through_and_what_cannot_work_is_refused() {
    let sandbox = sandbox();
    sandbox.write("broken.c", "int main(void) { return x; }\n");
    let ours = sandbox.sh("RADDLE_CC=gcc raddle cc -c broken.c");
    assert_eq!(format!("{ours:?}"), format!("{:?}", sandbox.sh("gcc -c broken.c")));
    sandbox.sh("RADDLE_CC=gcc raddle cc main.c").exits(1).says("undefined reference to `bump'");
    for (flags, reason) in
        [("-static", "dynamic loader"), ("-m32", "x86-64"), ("-fsanitize=address", "address")]
    {
        sandbox.sh(&format!("RADDLE_CC=gcc raddle cc {flags} hello.c")).refuses(&[reason]);
    }
    assert!(!sandbox.path("a.out").exists());
}

#[test]
fn a_programs_own_function_may_have_the_name_of_one_of_libcs() {
    let own = "long send(long a, long b, long c, long d, long e, long f) { return a + c + f; }";
    let user = "long send(long, long, long, long, long, long);
int run(void) { return send(1, 2, 3, 4, 5, 6); }";
    let main = "int run(void); int main(void) { return run(); }";
    let sandbox = Sandbox::with(&[("own.c", own), ("user.c", user), ("main.c", main)]);
    let cc = "RADDLE_CC=gcc raddle cc";
    sandbox.sh(&format!("{cc} main.c user.c own.c && ./a.out")).exits(10);
    let library = format!("{cc} -shared -fPIC user.c own.c -o own.so && {cc} main.c $PWD/own.so");
    sandbox.sh(&format!("{library} && ./a.out")).exits(10);
}

#[test]
fn inline_functions_link_with_every_linker() {
    let header = "#include <map>\ninline int put(int key) { return std::map<int, int>()[key]; }\n";
    let sandbox = Sandbox::with(&[
        ("one.cc", &format!("{header}int other(); int main() {{ return put(1) + other(); }}")),
        ("two.cc", &format!("{header}int other() {{ return put(2); }}")),
    ]);
    sandbox.sh("mkdir tools && ln -s $(command -v ld.lld-22) tools/ld.lld").exits(0);
    sandbox.sh("RADDLE_CXX=g++ raddle c++ -c -ffunction-sections one.cc two.cc").passes_quietly();
    for linker in ["bfd", "gold", "lld"] {
        let flags = format!("-Btools -fuse-ld={linker} -Wl,--gc-sections");
        sandbox.sh(&format!("RADDLE_CXX=g++ raddle c++ {flags} *.o && ./a.out")).passes_quietly();
    }
}
