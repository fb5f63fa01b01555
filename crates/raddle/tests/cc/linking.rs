//! Where the runtime goes, and where it does not.

use crate::support::{BUMP, HELLO, RACY_MAIN, Sandbox};

const LINKERS: [&str; 3] = ["-fuse-ld=bfd", "-fuse-ld=gold", "-fuse-ld=lld-22"];

fn sandbox() -> Sandbox {
    Sandbox::with(&[("hello.c", HELLO), ("main.c", RACY_MAIN), ("bump.c", BUMP)])
}

#[test]
fn archives_and_partial_links_hold_no_runtime() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc -g -c bump.c main.c && ar rc libbump.a bump.o").passes_quietly();
    sandbox.sh("raddle cc main.o -L. -lbump && ./a.out").races_at("bump.c:1");
    sandbox.sh("raddle cc -r main.o bump.o -o both.o").passes_quietly();
    sandbox.sh("raddle cc both.o && ./a.out").races_at("bump.c:1");
}

#[test]
fn shared_libraries_use_the_executables_runtime() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc -g -fPIC -c bump.c main.c").passes_quietly();
    for linker in LINKERS {
        for strict in ["", "-Wl,--no-undefined", "-Wl,-z,defs"] {
            sandbox
                .sh(&format!("raddle cc {linker} {strict} -shared bump.o -o bump.so"))
                .passes_quietly();
            sandbox.sh("nm -D bump.so").prints("U __raddle_");
            sandbox.sh(&format!("raddle cc {linker} {strict} main.o ./bump.so")).passes_quietly();
            sandbox.sh("./a.out").races_at("bump.c:1");
        }
    }
}

#[test]
fn no_undefined_still_catches_the_users_symbols() {
    let sandbox = sandbox();
    for linker in LINKERS {
        let link = format!("raddle cc {linker} -fPIC -shared -Wl,-z,defs main.c -o main.so");
        let outcome = sandbox.sh(&link).exits(1).says("bump");
        assert!(!outcome.stderr.contains("__raddle_"));
        assert!(!sandbox.path("main.so").exists());
    }
}

#[test]
fn a_loaded_library_finds_the_runtime_despite_a_version_script() {
    let sandbox = sandbox();
    let loader = RACY_MAIN.replace("void *bump(void *);", "#include <dlfcn.h>").replace(
        "pthread_t thread;",
        "pthread_t thread; void *(*bump)(void *) = dlsym(dlopen(\"./bump.so\", RTLD_NOW), \"bump\");",
    );
    sandbox.write("loader.c", loader);
    sandbox.write("exports", "{ global: main; local: *; };");
    sandbox.sh("raddle cc -g -fPIC -shared bump.c -o bump.so").passes_quietly();
    for linker in LINKERS {
        for flags in ["-Wl,--gc-sections", "-Wl,--version-script=exports"] {
            sandbox.sh(&format!("raddle cc {linker} {flags} loader.c")).passes_quietly();
            sandbox.sh("./a.out").races_at("bump.c:1");
        }
    }
}

#[test]
fn a_bare_program_finds_its_reporter_and_has_a_build_id() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc -g main.c bump.c && readelf -n a.out").prints("Build ID");
    sandbox.sh("env -i ./a.out").races_at("bump.c:1");
}

#[test]
fn the_linkers_dependency_file_names_the_real_target() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc hello.c -o hello -Wl,--dependency-file=link.d").passes_quietly();
    assert!(sandbox.read("link.d").starts_with("hello:"));
}

#[test]
fn the_cache_needs_no_home_and_heals() {
    let sandbox = sandbox();
    let build = "env -u XDG_CACHE_HOME HOME=$PWD/absent raddle cc hello.c && ./a.out";
    sandbox.sh(build).passes_quietly().prints("hello");
    sandbox.sh("truncate -c -s 100 tmp/raddle-cache-*/runtime/*.o").passes_quietly();
    sandbox.sh(build).passes_quietly().prints("hello");
    sandbox.sh("chmod 777 tmp/raddle-cache-*").passes_quietly();
    sandbox.sh(build).refuses(&["not a private folder", "XDG_CACHE_HOME"]);
}
