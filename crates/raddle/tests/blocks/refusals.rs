//! Wrong builds, and what a block cannot hold.

use crate::support::Sandbox;

fn program(body: &str) -> Sandbox {
    let text = format!(
        "#include <raddle/atomic.h>\n#include <setjmp.h>\n#include <stdio.h>\njmp_buf place; int x;
int main(int count, char **words) {{ {body} return 0; }}\n"
    );
    Sandbox::with(&[("main.c", &text)])
}

#[test]
fn a_wrong_build_names_the_flag() {
    let sandbox = program("RADDLE_ATOMIC x++;");
    for compiler in ["raddle cc", "RADDLE_CC=gcc raddle cc"] {
        sandbox.sh(&format!("{compiler} main.c")).exits(1).says("`raddle cc --control`");
    }
    let preprocessed = "raddle cc --control -E main.c -o main.i && raddle cc main.i";
    sandbox.sh(preprocessed).refuses(&["`main`", "`raddle cc --control`"]);
    sandbox.sh("raddle cc --control main.i && timeout 60 ./a.out").passes_quietly();
    sandbox.sh("RADDLE_OPTIONS=policy=relaxed ./a.out").refuses(&["`relaxed`", "`hybrid`"]);
    let record = sandbox.sh("timeout 60 raddle record -o run -- ./a.out");
    record.exits(2).says("atomic blocks cannot be recorded");
}

#[test]
fn the_compiler_refuses_other_ways_in() {
    for (body, cause) in [
        ("if (count) goto in; RADDLE_ATOMIC { x++; in: x++; }", "label"),
        ("switch (count) { case 0: RADDLE_ATOMIC { x++; case 1: x++; } }", "label"),
        ("void *to = count ? &&a : &&b; RADDLE_ATOMIC goto *to; a: x++; b: x++;", "computed"),
        ("RADDLE_ATOMIC if (setjmp(place)) x++;", "`setjmp`"),
    ] {
        program(body).sh("raddle cc --control -c main.c").refuses(&["block in `main`", cause]);
    }
}

#[test]
fn the_runtime_refuses_what_it_cannot_undo() {
    for (body, cause) in [
        ("raddle_cancel();", "`raddle_cancel` was called outside"),
        ("RADDLE_ATOMIC { puts(words[0]); raddle_cancel(); }", "done I/O"),
        (
            "RADDLE_ATOMIC { puts(words[0]); RADDLE_ATOMIC raddle_retry(); }",
            "`raddle_retry` cannot",
        ),
        ("if (!setjmp(place)) RADDLE_ATOMIC longjmp(place, 1);", "`longjmp`"),
    ] {
        program(body).sh("raddle cc --control -O1 main.c && timeout 60 ./a.out").refuses(&[cause]);
    }
}
