//! ThreadSanitizer's options.

use crate::{BUILD, bank};

#[test]
fn options_decide_how_a_run_ends() {
    let sandbox = bank();
    let run = |options: &str, deeds: &str| {
        sandbox.sh(&format!("ulimit -c 0; TSAN_OPTIONS='{options}' ./bank {deeds}; exit $?"))
    };
    run("history_size=7:second_deadlock_stack=1", "rm")
        .exits(66)
        .says("raddle: found 1 data race and 1 other error\n");
    run("exitcode=9", "r").exits(9);
    run("exitcode=0", "r").exits(7).says("data race");
    let halted = run("halt_on_error=1", "mr").exits(66).says("found 1 error");
    assert_eq!(halted.stdout, "");
    run("abort_on_error=1", "r").exits(134).prints("closed");
    assert_eq!(run("abort_on_error=1 halt_on_error=1", "r").exits(134).stdout, "");
    run("abort_on_error=1", "-").exits(7);
}

#[test]
fn each_kind_of_finding_can_be_turned_off() {
    let sandbox = bank();
    for (option, deeds) in [
        ("report_bugs", "rumdts"),
        ("report_mutex_bugs", "m"),
        ("report_destroy_locked", "x"),
        ("detect_deadlocks", "d"),
        ("report_thread_leaks", "t"),
        ("report_signal_unsafe", "s"),
    ] {
        sandbox.sh(&format!("TSAN_OPTIONS={option}=1 ./bank {deeds}")).exits(66);
        let outcome = sandbox.sh(&format!("TSAN_OPTIONS={option}=0 ./bank {deeds}")).exits(7);
        assert_eq!(outcome.stderr, "");
    }
}

#[test]
fn a_log_is_made_only_for_something_to_say() {
    let sandbox = bank();
    sandbox.write("all.txt", "race:*");
    sandbox.sh("TSAN_OPTIONS='log_path=logs/run suppressions=all.txt' ./bank r").exits(7);
    assert!(!sandbox.path("logs").exists());
    let outcome = sandbox.sh("echo $$; TSAN_OPTIONS=log_path=logs/run exec ./bank cr").exits(66);
    assert_eq!(outcome.stderr, "");
    let log = sandbox.read(&format!("logs/run.{}", outcome.stdout.lines().next().unwrap()));
    assert!(log.starts_with("error: data race") && log.ends_with("found 1 data race\n"), "{log}");
    sandbox.sh("TSAN_OPTIONS=log_path=stdout ./bank r").prints("error: data race");
    sandbox.sh("TSAN_OPTIONS=log_path=bank.c/log ./bank r").says("cannot write").says("data race");
}

#[test]
fn later_sources_override_the_programs_defaults() {
    let sandbox = bank();
    sandbox.write(
        "defaults.c",
        r#"const char *__tsan_default_options(void) { return "exitcode=3 flush_memory_ms=1"; }
           const char *__tsan_default_suppressions(void) { return "mutex:main\n"; }"#,
    );
    sandbox.sh(&format!("{BUILD} defaults.c")).passes_quietly();
    sandbox.sh("./bank m").exits(7);
    sandbox.sh("./bank r").exits(3);
    sandbox.sh("TSAN_OPTIONS=exitcode=4 ./bank r").exits(4);
    sandbox.sh("TSAN_OPTIONS=exitcode=4 RADDLE_OPTIONS=exitcode=5 raddle run ./bank r").exits(5);
    let utf16 = "\u{feff}# ours\r\nexitcode=6".encode_utf16().flat_map(u16::to_le_bytes);
    sandbox.write("bank.options", utf16.collect::<Vec<u8>>());
    sandbox.sh("TSAN_OPTIONS=include_if_exists=absent:include=%b.options ./bank r").exits(6);
}

#[test]
fn bad_settings_stop_the_program_before_it_starts() {
    let sandbox = bank();
    sandbox.write("options", "verbosity=1\nhalt_on_error=maybe\n");
    sandbox.write("rules", "# why\r\nrace:credit\r\nleak:audit\r\n");
    for (options, message) in [
        ("include=options", "options:2: option `halt_on_error` takes 0 or 1, not `maybe`"),
        ("include=absent", "TSAN_OPTIONS: the included file absent does not exist"),
        ("suppressions=rules", "rules:3: `leak:audit` is not a suppression"),
        ("suppressions=absent", "the suppressions file absent does not exist"),
        ("suppressions=tmp", "tmp is a folder"),
        ("suppressions=/dev/zero", "is larger than 1 MiB"),
        ("findings_dir=bank.c", "cannot make the folder bank.c"),
    ] {
        let outcome =
            sandbox.sh(&format!("TSAN_OPTIONS={options} ./bank r")).exits(2).says(message);
        assert_eq!((&*outcome.stdout, outcome.stderr.lines().count()), ("", 1));
    }
}
