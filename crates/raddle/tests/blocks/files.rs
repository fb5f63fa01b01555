//! Transactional versions of the functions of other files.

use crate::support::Sandbox;
use crate::{FILES, play};

const MAIN: &str = "#include <raddle/atomic.h>
void other_add(long *to, long amount);
long total, wrapped;
void __wrap_other_add(long *to, long amount) { wrapped++; }
int main(int count, char **words) {
    RADDLE_ATOMIC { other_add(&total, 1); if (count > 1) raddle_cancel(); }
    return total + 10 * wrapped;
}";

/// While races are looked for, only a call of a transactional version can be cancelled.
const CANCEL: &str = "timeout 60 raddle run --mode races ./a.out cancel";

#[test]
fn a_block_calls_the_version_that_another_file_has() {
    let sandbox = Sandbox::with(&[FILES[3], ("main.c", MAIN)]);
    let header = "-include raddle/atomic.h";
    for flags in ["-O0", "-O2 -fno-pie -no-pie", "-O2 -ffunction-sections -Wl,--gc-sections"] {
        let build = format!("raddle cc --control {flags} {header} main.c other.c");
        sandbox.sh(&format!("{build} && {CANCEL}")).passes_quietly();
        sandbox.sh("timeout 60 ./a.out").exits(1);
    }
    let build = format!("raddle cc --control {header} main.c other.c -Wl,--wrap=other_add");
    sandbox.sh(&format!("{build} && timeout 60 ./a.out")).exits(10);

    let library = format!("raddle cc --control {header} -fPIC -shared other.c -o other.so");
    sandbox.sh(&library).passes_quietly();
    for rest in ["other.c", "./other.so", "./other.so -fno-pie -no-pie"] {
        sandbox
            .sh(&format!("raddle cc --control main.c {rest} && {CANCEL}"))
            .refuses(&["mode `atomic`"]);
        sandbox.sh("timeout 60 ./a.out cancel").passes_quietly();
    }
}

#[test]
fn a_function_that_the_linker_replaces_takes_its_version_with_it() {
    let mock = "void other_add(long *to, long amount) { *to += 5; }";
    let sandbox = Sandbox::with(&[FILES[3], ("main.c", MAIN), ("mock.c", mock)]);
    let compile = "raddle cc --control -O2 -c";
    sandbox
        .sh(&format!("{compile} main.c mock.c && {compile} -include raddle/atomic.h other.c"))
        .passes_quietly();
    let link = "raddle cc --control main.o mock.o other.o";
    sandbox.sh(&format!("{link} -Wl,-z,muldefs && timeout 60 ./a.out")).exits(5);
    sandbox.sh(&format!("objcopy -W other_add other.o && {link} && timeout 60 ./a.out")).exits(5);
}

#[test]
fn the_versions_of_other_files_are_atomic() {
    let sandbox = crate::build("cc", "-DROUNDS=200 -include raddle/atomic.h crowd.c other.c");
    play(&sandbox, "an_exit_commits");
    let build = "raddle cc --control -O2 -include raddle/atomic.h alone.c other.c";
    sandbox.sh(&format!("{build} && timeout 60 ./a.out")).passes_quietly();
}

#[test]
fn a_version_in_another_file_returns_and_throws() {
    let other = "#include <raddle/atomic.h>
struct Sum { long parts[4]; };
Sum add(long &to, Sum sum) { if ((to += sum.parts[3]) > 2) throw to; return sum; }
long twice(long &to) { return to *= 2; }";
    let main = "#include <raddle/atomic.h>
struct Sum { long parts[4]; };
Sum add(long &, Sum); long twice(long &), total;
int main() {
    long steps = 0, last = 0;
    RADDLE_ATOMIC try {
        for (;; steps++) last = add(total, {{0, 0, 0, 1}}).parts[3], last += twice(total);
    } catch (long thrown) {
        if (thrown != 3) return 1;
    }
    return steps != 1 || last != 3 || total != 3;
}";
    let sandbox = Sandbox::with(&[("other.cc", other), ("main.cc", main)]);
    for level in [0, 2] {
        let build = format!("raddle c++ --control -g -O{level} main.cc other.cc");
        sandbox.sh(&format!("{build} && timeout 60 ./a.out")).passes_quietly();
    }
}
