//! Raddle as `CC`.

use crate::support::{BUMP, RACY_MAIN, Sandbox};

/// Each family's C and C++ compilers, and CMake's name for it.
const COMPILERS: [(&str, &str, &str); 2] =
    [("clang-22", "clang++-22", "Clang"), ("gcc", "g++", "GNU")];

/// The runtime stands in for the first two, and most versions of glibc lack `free_sized`.
const FUNCTIONS: [&str; 4] = ["free_sized", "pthread_create", "strdup", "no_such_function"];

const CLEAN_MAIN: &str = "void *bump(void *); int main(void) { return bump(0) != 0; }\n";

fn project(files: &[(&str, &str)]) -> Sandbox {
    let sources = [("main.c", RACY_MAIN), ("clean.c", CLEAN_MAIN), ("bump.c", BUMP)];
    Sandbox::with(&[&sources, files].concat())
}

#[test]
fn make_builds_once() {
    let makefile = "CFLAGS = -g -O2 -MMD\nmain: main.o bump.o\n-include *.d\n";
    let sandbox = Sandbox::with(&[("Makefile", makefile), ("main.c", RACY_MAIN), ("bump.c", BUMP)]);
    sandbox.sh("make -j2 CC='raddle cc' && make -q").passes_quietly();
    sandbox.sh("./main").races_at("bump.c:1");
}

#[test]
fn cmake_identifies_the_compiler_and_its_probes_are_true() {
    let lists = "cmake_minimum_required(VERSION 3.16)
project(example C CXX)
include(CheckCCompilerFlag)
include(CheckFunctionExists)
check_c_compiler_flag(-Wshadow REAL_FLAG)
check_c_compiler_flag(-fno-such-thing-at-all FALSE_FLAG)
check_function_exists(strdup REAL_FUNCTION)
check_function_exists(no_such_function FALSE_FUNCTION)
if(NOT REAL_FLAG OR FALSE_FLAG OR NOT REAL_FUNCTION OR FALSE_FUNCTION
   OR NOT CMAKE_C_COMPILER_ID STREQUAL FAMILY OR NOT stdc++ IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES)
  message(FATAL_ERROR \"a probe gave the wrong answer\")
endif()
include(CheckIPOSupported)
check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION LANGUAGES C)
find_package(Threads REQUIRED)
add_library(bump SHARED bump.c)
add_executable(main main.c empty.cc)
target_precompile_headers(main PRIVATE <pthread.h>)
target_link_libraries(main bump Threads::Threads)
";
    for (c, cxx, family) in COMPILERS {
        let sandbox = project(&[("CMakeLists.txt", lists), ("empty.cc", "")]);
        let run = |command: &str| sandbox.sh(&format!("RADDLE_CC={c} RADDLE_CXX={cxx} {command}"));
        run(&format!(
            "CC='raddle cc' CXX='raddle c++' cmake -B build -DCMAKE_BUILD_TYPE=RelWithDebInfo \
             -DFAMILY={family}"
        ))
        .passes_quietly();
        run("cmake --build build").passes_quietly();
        sandbox.sh("build/main").races_at("bump.c:1");
    }
}

#[test]
fn meson_builds_with_lto_and_a_precompiled_header() {
    let build = "project('example', 'c', default_options: ['b_lto=true', 'b_sanitize=thread'])
cc = meson.get_compiler('c')
assert(cc.has_function('strdup') and not cc.has_function('no_such_function'))
assert(cc.has_argument('-Wshadow') and not cc.has_argument('-fno-such-thing-at-all'))
assert(cc.sizeof('long') == 8)
bump = shared_library('bump', 'bump.c')
executable('main', 'main.c', link_with: bump, c_pch: 'pch/all.h', dependencies: dependency('threads'))
executable('quiet', 'clean.c', link_with: bump)
";
    for (c, ..) in COMPILERS {
        let sandbox = project(&[("meson.build", build), ("pch/all.h", "#include <pthread.h>\n")]);
        let script =
            format!("export RADDLE_CC={c}; CC='raddle cc' meson setup out && ninja -C out");
        sandbox.sh(&script).exits(0);
        sandbox.sh("out/main").races_at("bump.c:1");
        sandbox.sh("out/quiet").passes_quietly();
    }
}

#[test]
fn autotools_configures_as_with_the_real_compiler() {
    let configure = format!(
        "AC_INIT([example], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_PROG_CC\nLT_INIT([disable-static])
AC_CHECK_FUNCS([{}])\nAC_CHECK_SIZEOF([long])
AC_CONFIG_HEADERS([config.h])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n",
        FUNCTIONS.join(" ")
    );
    let makefile = "lib_LTLIBRARIES = libbump.la\nlibbump_la_SOURCES = bump.c
libbump_la_LDFLAGS = -no-undefined\nbin_PROGRAMS = main\nmain_LDADD = libbump.la\n";
    let sandbox = project(&[("configure.ac", &configure), ("Makefile.am", makefile)]);
    sandbox.sh("autoreconf --install").exits(0);
    for (c, ..) in COMPILERS {
        let script = format!(
            "export RADDLE_CC={c}; mkdir real-{c} {c} && (cd real-{c} && ../configure CC={c}) &&
             cd {c} && ../configure CC='raddle cc' && diff config.h ../real-{c} && make"
        );
        sandbox.sh(&script).exits(0);
        sandbox.sh(&format!("test -e {c}/.libs/libbump.so && {c}/main")).races_at("bump.c:1");
    }
}

#[test]
fn questions_get_the_real_compilers_answers() {
    let sandbox = project(&[]);
    for (c, ..) in COMPILERS {
        let flags = "--version -v -dumpversion -dumpmachine -print-search-dirs -print-prog-name=ld \
                     -print-file-name=libc.so -print-libgcc-file-name -print-multi-os-directory";
        for flag in flags.split_whitespace() {
            let real = sandbox.sh(&format!("$(command -v {c}) {flag}"));
            let ours = sandbox.sh(&format!("RADDLE_CC={c} raddle cc {flag}"));
            assert_eq!(format!("{ours:?}"), format!("{real:?}"));
        }
        for function in FUNCTIONS {
            sandbox.write("probe.c", format!("char {function}(); int main() {{ {function}(); }}"));
            let links = |cc: &str| sandbox.sh(&format!("{cc} -w -fno-builtin probe.c")).status;
            assert_eq!(links(&format!("RADDLE_CC={c} raddle cc")), links(c), "{function}");
        }
    }
}

#[test]
fn ccache_works_outside_and_inside() {
    for (c, ..) in COMPILERS {
        let sandbox = project(&[]);
        let run = |script: &str| sandbox.sh(&format!("export CCACHE_DIR=$PWD/cache; {script}"));
        let compile = format!("RADDLE_CC={c} ccache raddle cc -g -O2 -c bump.c");
        run(&format!("{compile} && rm bump.o && {compile}")).passes_quietly();
        let statistics = run("ccache --print-stats").exits(0).stdout;
        let hits = statistics.lines().filter(|line| line.ends_with("_cache_hit\t1"));
        assert_eq!(hits.count(), 1, "{statistics}");
        sandbox.sh("raddle cc main.c bump.o && ./a.out").races_at("bump.c:1");

        // The plain object in the cache must not stand in for a checked one.
        let inside = format!("RADDLE_CC='ccache {c}' raddle cc");
        run(&format!("ccache {c} -g -c bump.c && {inside} -g -c bump.c")).passes_quietly();
        run(&format!("{inside} main.c bump.o && ./a.out")).races_at("bump.c:1");
        run(&format!("{inside} clean.c bump.o && ./a.out")).passes_quietly();
    }
}
