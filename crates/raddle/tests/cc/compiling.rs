//! The ways to ask clang for something other than a program.

use crate::support::{BUMP, HELLO, RACY_MAIN, Sandbox};

const CLANGS: [&str; 2] = ["clang-22", "clang-16"];

fn sandbox() -> Sandbox {
    Sandbox::with(&[("hello.c", HELLO), ("main.c", RACY_MAIN), ("bump.c", BUMP)])
}

#[test]
fn the_example_is_reported() {
    let sandbox = sandbox();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/race.c");
    for clang in CLANGS {
        sandbox
            .sh(&format!("RADDLE_CC={clang} raddle cc -g -O2 '{example}' -o race"))
            .passes_quietly();
        sandbox.sh("./race").races_at("race.c:17").says("race.c:24").prints("balance");
    }
    assert_eq!(sandbox.list("tmp"), [""; 0]);
}

#[test]
fn several_sources_get_their_default_names() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc -g -c main.c bump.c && raddle cc -g -S bump.c").passes_quietly();
    sandbox.sh("raddle cc main.o bump.o && ./a.out").races_at("bump.c:1");
    sandbox.sh("raddle cc main.o bump.s && ./a.out").races_at("bump.c:1");
}

#[test]
fn standard_streams_and_devices_work() {
    let sandbox = sandbox();
    sandbox.sh("raddle cc -x c - -o hello <hello.c && ./hello").passes_quietly().prints("hello");
    sandbox.sh("raddle cc -S -o - bump.c").passes_quietly().prints("__raddle_");
    sandbox.sh("raddle cc -S -emit-llvm -o - bump.c").passes_quietly().prints("@__raddle_");
    sandbox.sh("raddle cc -c -emit-llvm bump.c && head -c 2 bump.bc").passes_quietly().prints("BC");
    sandbox
        .sh("mkfifo pipe; raddle cc -S bump.c -o pipe & cat pipe; test -p pipe")
        .passes_quietly();
    sandbox.sh("ln -s /dev/null null; raddle cc hello.c -o null && test -L null").passes_quietly();
    sandbox.sh("raddle cc -fsyntax-only hello.c").passes_quietly();
    assert!(!sandbox.path("hello.o").exists());
}

#[test]
fn questions_get_the_compilers_answers() {
    let sandbox = sandbox();
    for clang in CLANGS {
        for question in [
            "--version",
            "-v",
            "--help",
            "-dumpmachine",
            "-print-search-dirs",
            "-print-file-name=libc.so",
            "-### -c hello.c",
            "-E -P hello.c",
            "-MM hello.c",
            "",
            "missing.c",
            "--no-such-flag -c hello.c",
            "-c hello.c -lm -Werror",
            "-c hello.c -lm",
            "-c hello.c bump.c -o both.o",
        ] {
            let plain = sandbox.sh(&format!("{clang} {question}"));
            let ours = sandbox.sh(&format!("RADDLE_CC={clang} raddle cc {question}"));
            assert_eq!(format!("{ours:?}"), format!("{plain:?}"));
        }
    }
}

#[test]
fn dependency_files_name_the_real_target() {
    let sandbox = sandbox();
    for (flags, file) in [
        ("-MD -c hello.c", "hello.d"),
        ("-MMD -MP -c hello.c -o 'an object.o'", "an object.d"),
        ("-MD -MF deps -MT custom -c hello.c", "deps"),
        ("-MD hello.c -o program", "program.d"),
    ] {
        sandbox.sh(&format!("clang-22 {flags}")).passes_quietly();
        let plain = sandbox.read(file);
        sandbox.sh(&format!("rm '{file}'; RADDLE_CC=clang-22 raddle cc {flags}")).passes_quietly();
        assert_eq!(sandbox.read(file), plain);
    }
    sandbox.sh("raddle cc -MJ entry.json -c hello.c && cat entry.json").prints("\"hello.c\"");
}

#[test]
fn common_flags_still_give_checked_code_and_no_warning() {
    let sandbox = sandbox();
    for clang in CLANGS {
        for flags in [
            "-O2 -flto",
            "-Os -flto=thin -fwhole-program-vtables",
            "-O1 -fsanitize=thread",
            // Clang's own assembler warns of its line tables when given version 5 this way.
            "-save-temps -gdwarf-4",
            "-gsplit-dwarf -ffunction-sections -Wl,--gc-sections",
            "-fno-pie -no-pie",
            "'-DTEXT=\"a $b \\\\ c\"' -pipe",
        ] {
            let build = format!("RADDLE_CC={clang} raddle cc -g -Werror {flags} main.c bump.c");
            sandbox.sh(&build).passes_quietly();
            sandbox.sh("./a.out").races_at("bump.c:1");
            assert!(!sandbox.read("a.out").contains("ThreadSanitizer:"));
        }
    }
}

#[test]
fn the_preprocessor_and_precompiled_headers_agree_with_the_compiler() {
    let header = "#if !__has_feature(thread_sanitizer)\n#error\n#endif\n#include <string>\n";
    let source = "int main() { try { throw std::string(\"abc\"); } \
                  catch (std::string &text) { return text.size(); } }";
    let sandbox = Sandbox::with(&[("all.h", header), ("main.cc", source)]);
    sandbox.sh("raddle c++ -E -x c++ all.h").passes_quietly();
    sandbox.sh("raddle c++ -O1 -x c++-header all.h -o all.pch").passes_quietly();
    sandbox.sh("raddle c++ -O1 -include-pch all.pch main.cc && ./a.out").exits(3);
}

#[test]
fn assembly_is_left_alone() {
    let assembly = ".globl seven\nseven: mov $VALUE, %eax\nret\n.section .note.GNU-stack,\"\"\n";
    let main = "int seven(void); int main(void) { return seven(); }";
    let sandbox = Sandbox::with(&[("seven.S", &assembly.replace("$V", "$ V")), ("main.c", main)]);
    sandbox.sh("raddle cc -DVALUE=7 main.c seven.S && ./a.out").exits(7);
}

#[test]
fn untidy_response_files_read_like_clean_ones() {
    let sandbox = sandbox();
    let text = "\u{feff}  -c\r\n\r\nhello.c \r\n@inner";
    sandbox.write("inner", "-o 'é b.o'");
    let encodings: [Vec<u8>; 4] = [
        text.into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().skip(1).flat_map(u16::to_le_bytes).collect(),
    ];
    for bytes in encodings {
        sandbox.write("outer", bytes);
        sandbox.sh("raddle cc @outer && rm 'é b.o'").passes_quietly();
    }
}

#[test]
fn a_command_line_may_be_longer_than_the_kernel_allows() {
    let sandbox = sandbox();
    let long = "x".repeat(200_000);
    sandbox.write("flags", format!("-DLONG={long} -Wl,--defsym={long}=0"));
    sandbox.sh("raddle cc @flags hello.c && ./a.out").passes_quietly().prints("hello");
}
