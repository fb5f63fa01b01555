//! `raddle-stm` under `cargo raddle test`: its users get no false reports, and still get true ones.

mod support;

use std::path::Path;

use support::Sandbox;

/// The files of its own tests, but for the one that runs the `stm` crate too.
const MODULES: &str = "support collections contention guarantees irrevocable medley model \
                       nesting ownership patience policies waiting";
/// This takes long, and has no two threads at once.
const SKIPPED: &str = "--skip a_long_queue";

/// Races on line 2: the threads' transactions share no variable, so they order nothing.
const RACY: &str = "static mut COUNT: u32 = 0;
#[inline(never)] fn bump() { unsafe { (&raw mut COUNT).write_volatile(1) } }
#[test] fn racy() {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    let arrivals = AtomicU32::new(0);
    let meet = |count| {
        arrivals.fetch_add(1, Relaxed);
        while arrivals.load(Relaxed) < count { std::thread::yield_now() }
    };
    let work = || {
        let var = raddle_stm::TVar::new(0);
        var.write_atomic(1);
        meet(2);
        var.write_atomic(2);
        bump();
        var.write_atomic(3);
        meet(4);
    };
    std::thread::scope(|scope| [scope.spawn(work), scope.spawn(work)].map(|t| t.join().unwrap()));
}";

#[test]
fn transactions_order_what_they_should_and_no_more() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let stm = root.join("crates/stm");
    let manifest = format!(
        "[package]\nname = 'app'\nedition = '2024'\n[workspace]\n\
         [dependencies]\nraddle-stm.path = {stm:?}\npollster = '0.4'\n\
         proptest = {{ version = '1', default-features = false, features = ['std'] }}\n\
         [profile.dev]\nopt-level = 1\ndebug = 1\nincremental = false\n"
    );
    let modules = MODULES.split_whitespace().map(|name| {
        format!("#[path = {:?}] mod {name};\n", stm.join(format!("tests/stm/{name}.rs")))
    });
    let sandbox = Sandbox::with(&[
        ("Cargo.toml", &manifest),
        ("src/lib.rs", ""),
        ("tests/own.rs", &modules.collect::<String>()),
        ("tests/racy.rs", RACY),
    ]);
    sandbox.write("Cargo.lock", std::fs::read(root.join("Cargo.lock")).unwrap());

    let test = "$CARGO_RADDLE raddle test --offline --exact --test";
    sandbox.sh(&format!("{test} own -- {SKIPPED}")).exits(0).prints("guarantees::opacity ... ok");
    sandbox.sh(&format!("{test} racy")).races_at("racy.rs:2");
}
