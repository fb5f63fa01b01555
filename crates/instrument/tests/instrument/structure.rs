//! Frames, locals, globals and sections.

use object::{Object, ObjectSection};
use raddle_instrument::{OptLevel, Settings};

use crate::support::{TOOLCHAINS, newest, optimised};

#[test]
fn calls_keep_their_frames() {
    let source = "
        int other(int);
        int ordinary(int x) { return other(x); }
        int forced(int x) { __attribute__((musttail)) return other(x); }";
    for ir in optimised(source, &[]) {
        let restores_after_call = |name: &str| {
            let text = ir.function(name).0;
            text.rfind("store volatile").unwrap() > text.find("@raddle.call").unwrap()
        };
        assert!(restores_after_call("ordinary"));
        assert!(!restores_after_call("forced"));
    }
}

#[test]
fn only_what_could_meet_prebuilt_code_tests_for_it() {
    let source = "
        __attribute__((noinline)) static int inner(int *p) { return *p; }
        int outer(int *p, int (*next)(int)) { return next(inner(p) + inner(p + 9)); }";
    for toolchain in &*TOOLCHAINS {
        let ir = toolchain.ir(source, OptLevel::O1, &[]);
        ir.function("outer").has("@__raddle_callback").has("@__raddle_indirect");
        ir.function("inner").lacks("@__raddle_callback");
    }
}

#[test]
fn an_escaping_local_is_aligned_and_announced() {
    let source = "
        struct big { long a[9]; };
        void use(void *);
        void local(void) { char c; use(&c); }
        void argument(struct big b) { use(&b); }";
    for ir in optimised(source, &[]) {
        ir.function("local").expect("leave local").has("alloca i8, align 16");
        ir.function("argument").expect("leave local write_range").has("i64 72");
    }
}

#[test]
fn hooks_have_the_lines_of_their_accesses_and_declarations() {
    let source = "void use(int *);\nvoid f(int *p) {\nint x;\np[0] = 1;\np[2] = 2;\nuse(&x);\n}";
    for toolchain in &*TOOLCHAINS {
        for level in [OptLevel::O0, OptLevel::O2] {
            let ir = toolchain.ir(source, level, &["-g"]);
            let lines = |hook: &str| -> Vec<String> {
                (ir.function("f").0.lines())
                    .filter(|line| line.contains(hook))
                    .map(|call| {
                        format!("\n{} = !DILocation(line: ", call.rsplit(' ').next().unwrap())
                    })
                    .map(|start| ir.0.split_once(&start).unwrap().1[..1].to_owned())
                    .collect()
            };
            assert_eq!(lines("@__raddle_write4"), ["4", "5"]);
            assert_eq!(lines("@__raddle_local"), ["3"]);
        }
    }
}

#[test]
fn attributes_that_hooks_make_false_are_dropped() {
    for ir in optimised("int f(int *p) { return *p; }", &[]) {
        ir.lacks("memory(argmem: read)");
    }
}

#[test]
fn writable_globals_are_registered() {
    let source = r#"
        char plain; _Alignas(64) int aligned; int empty[0];
        const int constant = 1; __thread int local; extern int elsewhere;
        __attribute__((section("list"))) int listed;"#;
    for ir in optimised(source, &[]) {
        ir.has("global i8 0, align 16").has("global i32 0, align 64");
        ir.has("[2 x { ptr, i64 }]").has("{ ptr @plain, i64 1 }").has("{ ptr @aligned, i64 4 }");
        ir.has("{ i32 1, ptr @raddle.register, ptr null }").has(r#"section "list", align 4"#);
    }
}

#[test]
fn sections_are_those_that_a_compiler_would_choose() {
    let source = "
        int g; void other(void);
        __attribute__((constructor)) void first(void) { other(); }
        __attribute__((destructor(200))) void last(void) { other(); }";
    for toolchain in &*TOOLCHAINS {
        let settings = Settings { function_sections: true, ..Settings::default() };
        let bytes = toolchain.compile(source, &settings, &["-g"]);
        let file = object::File::parse(&*bytes).unwrap();
        let names: Vec<&str> = file.sections().map(|section| section.name().unwrap()).collect();
        for name in
            ".init_array .init_array.1 .fini_array.200 .text.first .bss.g .debug_line".split(' ')
        {
            assert!(names.contains(&name), "no {name} in {names:?}");
        }
        assert!(!names.iter().any(|name| name.contains("tors")), "{names:?}");
    }
}

#[test]
fn embedded_bitcode_is_dropped() {
    let source = r#"
        target triple = "x86_64-pc-linux-gnu"
        @copy = private constant [4 x i8] c"BC\C0\DE", section ".llvmbc"
        @llvm.compiler.used = appending global [1 x ptr] [ptr @copy], section "llvm.metadata""#;
    let bytes = newest().compile(source, &Settings::default(), &["-xir"]);
    assert!(object::File::parse(&*bytes).unwrap().section_by_name(".llvmbc").is_none());
}
