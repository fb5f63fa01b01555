//! `raddle run`.

mod support;

use support::{BUMP, HELLO, RACY_MAIN, Sandbox};

const ECHO: &str = r#"#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    for (int i = 0; i < count; i++) printf("[%s]", words[i]);
    printf("\n%s\n", getenv("RADDLE_OPTIONS"));
    return 7;
}"#;

fn with_echo() -> Sandbox {
    let sandbox = Sandbox::with(&[("echo.c", ECHO)]);
    sandbox.sh("mkdir bin && raddle cc echo.c -o bin/checked").passes_quietly();
    sandbox
}

#[test]
fn arguments_and_status_pass_through() {
    let sandbox = with_echo();
    let outcome = sandbox.sh("raddle run -- bin/checked --exact '' -- 'a b'").exits(7);
    outcome.prints("[bin/checked][--exact][][--][a b]\n");
    sandbox.sh("PATH=$PWD/bin $RADDLE run checked --help").exits(7).prints("[checked][--help]\n");
    sandbox.sh("strip bin/checked && raddle run bin/checked").exits(7);
}

#[test]
fn options_are_extended_and_the_users_are_kept() {
    let sandbox = with_echo();
    let run = "XDG_CACHE_HOME=\"$PWD/it's a:cache\" raddle run --exact --mode races bin/checked";
    let outcome = sandbox.sh(run).exits(7).prints("exact=1").prints("reporter=");
    outcome.prints("it's a:cache/raddle/profiles\"");
    let outcome = sandbox.sh("RADDLE_OPTIONS=profile=mine raddle run bin/checked").exits(7);
    assert!(!outcome.prints("profile=mine").stdout.contains("profile_dir"));
}

#[test]
fn a_race_gives_its_status() {
    let sandbox = Sandbox::with(&[("main.c", RACY_MAIN), ("bump.c", BUMP)]);
    sandbox.sh("raddle cc -g main.c bump.c && raddle run ./a.out").races_at("bump.c:1");
    sandbox.sh("RADDLE_OPTIONS=exitcode=9 raddle run --exact ./a.out").exits(9);
}

#[test]
fn other_programs_are_refused_with_the_remedy() {
    let sandbox = Sandbox::with(&[("hello.c", HELLO)]);
    sandbox.script("script", "echo ran");
    sandbox
        .sh("clang-22 hello.c -o plain && head -c 100 plain >cut && chmod +x cut")
        .passes_quietly();
    for program in ["./plain", "./script", "./cut", "true"] {
        let outcome = sandbox.sh(&format!("raddle run -- {program}"));
        assert_eq!(outcome.refuses(&["not built by Raddle", "raddle cc"]).stdout, "");
    }
    sandbox.sh("raddle run absent").refuses(&["cannot find", "absent"]);
    sandbox.sh("raddle run plain").refuses(&["write ./plain"]);
    sandbox.sh("raddle run ./hello.c").refuses(&["not an executable"]);
}

#[test]
fn unknown_options_and_modes_are_refused() {
    let sandbox = Sandbox::with(&[]);
    sandbox.sh("RADDLE_OPTIONS=exat raddle run true").refuses(&["`exat`", "exact"]);
    sandbox.sh("RADDLE_OPTIONS=exitcode=x raddle run true").refuses(&["0 to 255"]);
    sandbox.sh("raddle run --mode racy true").refuses(&["`racy`", "`races`", "`conflicts`"]);
    (sandbox.sh("RADDLE_OPTIONS=mode=races raddle run --mode conflicts true"))
        .refuses(&["contradicts", "`races`, `conflicts`"]);
    sandbox.sh("raddle run --control true").refuses(&["--control"]);
    sandbox.sh("raddle run --exat true").exits(2).says("--exact");
    sandbox.sh("raddle run").exits(2).says("PROGRAM");
    sandbox.sh("raddle runn").exits(2).says("'run'");
}

#[test]
fn options_that_contradict_each_other_stop_a_program_before_it_starts() {
    let sandbox = Sandbox::with(&[]);
    sandbox.write("hello.c", "int puts(const char *); int main(void) { puts(\"hello\"); }");
    sandbox.sh("raddle cc hello.c -o hello").passes_quietly();
    for (options, hints) in [
        ("mode=conflict", ["races, conflicts, sharing", "`conflict`"]),
        ("algorithm=fastrcd", ["`algorithm`", "mode `conflicts`"]),
        ("mode=races,regions=sync-free", ["`regions`", "mode `conflicts`"]),
        ("mode=conflicts,algorithm=fasttrack", ["valor or fastrcd", "`fasttrack`"]),
        ("mode=conflicts,reports_per_minute=5", ["`reports_per_minute`", "halt_on_error=0"]),
        ("mode=conflicts,halt_on_error=0,reports_per_minute=0", ["from 1", "`0`"]),
    ] {
        for launcher in ["", "raddle run"] {
            let run = sandbox.sh(&format!("RADDLE_OPTIONS={options} {launcher} ./hello"));
            assert_eq!(run.refuses(&hints).stdout, "");
        }
    }
    let run = "RADDLE_OPTIONS=algorithm=fastrcd raddle run --mode conflicts ./hello";
    sandbox.sh(run).passes_quietly().prints("hello");
}

#[test]
fn help_and_the_manual_list_every_option() {
    let help = Sandbox::with(&[]).sh("raddle run --help").passes_quietly().stdout;
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/commands.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    for option in raddle_abi::options::TABLE {
        assert!(help.contains(option.help), "{}", option.name);
        assert!(manual.contains(&format!("| `{}` |", option.name)), "{}", option.name);
    }
}
