//! Raddle as `CC`.

use crate::support::{BUMP, RACY_MAIN, Sandbox};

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
check_c_compiler_flag(-Wno-such-thing-at-all FALSE_FLAG)
check_function_exists(strdup REAL_FUNCTION)
check_function_exists(no_such_function FALSE_FUNCTION)
if(NOT REAL_FLAG OR FALSE_FLAG OR NOT REAL_FUNCTION OR FALSE_FUNCTION
   OR NOT CMAKE_C_COMPILER_ID STREQUAL Clang OR NOT stdc++ IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES)
  message(FATAL_ERROR \"a probe gave the wrong answer\")
endif()
find_package(Threads REQUIRED)
add_library(bump SHARED bump.c)
add_executable(main main.c empty.cc)
target_precompile_headers(main PRIVATE <pthread.h>)
target_link_libraries(main bump Threads::Threads)
";
    let sandbox = Sandbox::with(&[
        ("CMakeLists.txt", lists),
        ("main.c", RACY_MAIN),
        ("bump.c", BUMP),
        ("empty.cc", ""),
    ]);
    sandbox
        .sh("CC='raddle cc' CXX='raddle c++' cmake -B build -DCMAKE_BUILD_TYPE=RelWithDebInfo")
        .passes_quietly();
    sandbox.sh("cmake --build build").passes_quietly();
    sandbox.sh("build/main").races_at("bump.c:1");
}
