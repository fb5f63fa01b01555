//! Loading, linking, Rust's bitcode, and bad input.

use std::path::{Path, PathBuf};
use std::process::Command;

use raddle_instrument::{Error, Llvm, OptLevel, Output, Settings, Source};

use crate::support::{Ir, TOOLCHAINS, newest, run};

#[test]
fn versions_are_reported() {
    assert_eq!(TOOLCHAINS.each_ref().map(|toolchain| toolchain.llvm.version().0), [16, 22]);
}

#[test]
fn a_library_that_is_not_llvm_is_refused() {
    for path in ["/no/such/libLLVM.so", "libm.so.6"] {
        assert!(matches!(Llvm::load(Path::new(path)), Err(Error::Load { .. })));
    }
}

#[test]
fn an_old_llvm_is_refused_with_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("libLLVM-15.so");
    let mut command = Command::new(newest().clang);
    run(command.args(["-xc", "-shared", "-", "-o"]).arg(&path), b"void LLVMContextCreate(void) {}");
    assert!(Llvm::load(&path).unwrap_err().to_string().contains("use clang 16 or later"));
}

#[test]
fn bad_input_is_an_error() {
    for toolchain in &*TOOLCHAINS {
        let bitcode = |source, flags| toolchain.bitcode(source, OptLevel::O0, flags);
        let error =
            |modules: &[&[u8]]| toolchain.llvm.compile(modules, &Settings::default()).unwrap_err();
        let good = bitcode("int f(void) { return 1; }", &[]);
        assert!(matches!(error(&[]), Error::Bitcode(_)));
        assert!(matches!(error(&[b""]), Error::Bitcode(_)));
        assert!(matches!(error(&[b"not bitcode"]), Error::Bitcode(_)));
        assert!(matches!(error(&[&good[..good.len() / 2]]), Error::Bitcode(_)));
        assert!(error(&[&good, &good]).to_string().contains("multiply defined"));
        let foreign = bitcode("int g;", &["--target=aarch64-linux-gnu"]);
        assert!(matches!(error(&[&foreign]), Error::Target(_)));
        let assembly = bitcode(r#"void f(void) { __asm__("bogus"); }"#, &[]);
        assert!(error(&[&assembly]).to_string().contains("bogus"));
    }
}

#[test]
fn modules_are_linked_and_threads_compile_at_once() {
    let sources =
        ["int get(int *p) { return *p; }", "int get(int *); int f(int *p) { return get(p); }"];
    let modules = sources.map(|source| newest().bitcode(source, OptLevel::O2, &[]));
    let settings = Settings { opt_level: OptLevel::O2, output: Output::Ir, ..Settings::default() };
    let compile = || newest().llvm.compile(&[&modules[0], &modules[1]], &settings).unwrap();
    let outputs = std::thread::scope(|scope| {
        [(); 4].map(|_| scope.spawn(compile)).map(|t| t.join().unwrap())
    });
    assert!(outputs.iter().all(|output| *output == outputs[0]));
    Ir(String::from_utf8(outputs[0].clone()).unwrap()).function("f").expect("read4");
}

fn rust_ir(rustc_flags: &str, source: Source) -> Ir {
    const PROGRAM: &str = "
        #[no_mangle] pub fn guarded(c: bool, g: &u32) -> u32 { if c { *g } else { 7 } }
        #[no_mangle] pub fn plain(g: &mut u32, h: &u64) { *g = *h as u32 }";
    let sysroot =
        String::from_utf8(run(Command::new("rustc").arg("--print=sysroot"), b"")).unwrap();
    let library: PathBuf = (std::fs::read_dir(Path::new(sysroot.trim()).join("lib")).unwrap())
        .map(|entry| entry.unwrap().path())
        .find(|path| path.file_name().unwrap().to_string_lossy().starts_with("libLLVM.so"))
        .expect("rustc's libLLVM");
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new("rustc");
    command.args("- --crate-type=lib --emit=llvm-bc=out.bc -Cdebuginfo=1".split(' '));
    run(command.args(rustc_flags.split(' ')).current_dir(&folder), PROGRAM.as_bytes());
    let bitcode = std::fs::read(folder.path().join("out.bc")).unwrap();
    let settings =
        Settings { opt_level: OptLevel::O3, source, output: Output::Ir, ..Settings::default() };
    let text = Llvm::load(&library).unwrap().compile(&[&bitcode], &settings).unwrap();
    Ir(String::from_utf8(text).unwrap())
}

#[test]
fn rust_is_marked_before_it_is_optimised() {
    let ir = rust_ir("-O -Cno-prepopulate-passes", Source::Rust);
    ir.function("plain").expect("read8 write4");
    ir.function("guarded").expect("read4").lacks("select");
}

#[test]
fn loads_that_an_earlier_optimiser_invented_are_skipped() {
    let ir = rust_ir("-O", Source::OptimisedRust);
    ir.function("plain").expect("read8 write4");
    ir.function("guarded").has("select").expect("");
}
