//! Which accesses reach which entry points.

use raddle_abi::entry::atomic::{ACQUIRE, READS, RELEASE, SIZE_SHIFT, WRITES};
use raddle_instrument::OptLevel;

use crate::support::{TOOLCHAINS, optimised};

#[test]
fn each_size_has_its_entry_point() {
    let source = "
        typedef int wide __attribute__((vector_size(16)));
        void f(char *a, short *b, int *c, long *d, wide *e, long double *g) {
            *a = *b; *c = *d; *e = (wide){1, 2, 3, 4}; *g = 1;
        }";
    for ir in optimised(source, &[]) {
        ir.function("f").expect("read2 read8 write1 write16 write4 write_range").has("i64 10)");
    }
}

#[test]
fn memory_that_no_other_thread_writes_is_skipped() {
    let source = "
        #include <errno.h>
        extern const int table[];
        static __thread int mine[8];
        __thread int theirs;
        int constant(int i) { return table[i]; }
        int local(int i) { volatile int a[8] = {0}; a[i] = 1; return a[2]; }
        int thread(int i) { errno = 0; return mine[i]++; }
        int segment(int __seg_fs *p) { return *p; }
        int exported(void) { return theirs; }";
    for ir in optimised(source, &[]) {
        for name in ["constant", "local", "thread", "segment"] {
            ir.function(name).expect("").lacks("addrspace(256)");
        }
        ir.function("exported").expect("read4");
    }
}

#[test]
fn a_conditional_load_is_not_invented() {
    for ir in optimised("int g; int f(int c) { int r = 0; if (c) r = g; return r; }", &[]) {
        let function = ir.function("f");
        function.expect("read4").lacks("select");
        assert!(function.0.find("br i1").unwrap() < function.0.find("@g").unwrap());
    }
}

#[test]
fn attributes_turn_instrumentation_off() {
    let source = r#"
        int g; _Atomic int a; void other(void);
        __attribute__((no_sanitize("thread"))) void unchecked(void) { g++; a++; other(); }
        __attribute__((disable_sanitizer_instrumentation)) void bare(void) { g++; a++; other(); }
        static void chosen(void) {}
        __attribute__((noinline)) static void helper(void) { g++; other(); }
        static void *resolve(void) { helper(); return chosen; }
        void indirect(void) __attribute__((ifunc("resolve")));"#;
    for ir in optimised(source, &[]) {
        ir.function("unchecked").expect("atomic_begin atomic_end").has("llvm.returnaddress");
        for name in ["bare", "resolve", "helper"] {
            ir.function(name).expect("").lacks("addrspace(256)");
        }
    }
}

#[test]
fn memory_functions_are_checked_inline_and_others_are_wrapped() {
    let source = r#"
        #include <stdio.h>
        #include <string.h>
        #include <unistd.h>
        struct big { long a[9]; };
        void take(struct big);
        void *table[] = {read, memcpy};
        void copy(char *to, char *from, long n) { memcpy(to, from, n); }
        int compare(char *a, char *b, long n) { return memcmp(a, b, n); }
        void by_value(struct big *p) { take(*p); }
        long length(char *s) { return strlen(s); }
        void print(char *s, int n) { snprintf(s, 9, "%d", n); }"#;
    for ir in optimised(source, &[]) {
        ir.has("[ptr @__raddle_libc_read, ptr @__raddle_libc_memcpy]");
        ir.function("copy").expect("read_range write_range").with_probes(2).has("@llvm.memcpy");
        ir.function("compare").expect("read_range read_range").has("@memcmp");
        ir.function("by_value").expect("read_range").has("i64 72)");
        ir.function("length").expect("libc_strlen");
        ir.function("print").expect("printed").has("i64 9, i32 %");
    }
}

#[test]
fn a_function_that_only_shares_a_name_with_libc_is_left_alone() {
    for ir in optimised("int send(int); int f(void) { return send(1); }", &[]) {
        ir.function("f").expect("");
    }
}

#[test]
fn atomics_say_what_they_did() {
    let source = "
        #include <stdatomic.h>
        struct wide { long a[3]; };
        float load(_Atomic float *p) { return *p; }
        void store(_Atomic short *p) { *p = 1; }
        int swap(_Atomic long *p) {
            long old = 0;
            return atomic_compare_exchange_strong_explicit(p, &old, 1, memory_order_release, 0);
        }
        void fence(void) { atomic_thread_fence(memory_order_acquire); }
        void signal_fence(void) { atomic_signal_fence(memory_order_seq_cst); }
        int private(void) { _Atomic int a = 0; return a++; }
        void library(struct wide *p, struct wide *to) { __atomic_load(p, to, __ATOMIC_ACQUIRE); }";
    let operation = |bits: u32, size: u32| format!("i32 {}", bits | size << SIZE_SHIFT);
    for ir in optimised(source, &["-w"]) {
        ir.function("load").expect("atomic_load").has(&operation(READS | ACQUIRE, 4));
        ir.function("store").expect("atomic_begin atomic_end").has(&operation(WRITES | RELEASE, 2));
        let (wrote, failed) = (operation(READS | WRITES | RELEASE, 8), operation(READS, 8));
        ir.function("swap").has(&format!("{wrote}, {failed}")).has("cmpxchg");
        ir.function("fence").has(&format!("@__raddle_fence(i32 {ACQUIRE})")).has("fence acquire");
        ir.function("signal_fence").expect("");
        ir.function("private").expect("");
        ir.function("library").has("@__atomic_load(").has(&operation(READS | ACQUIRE, 24));
    }
}

#[test]
fn vtables_are_constant_and_their_pointers_are_written_only_if_they_change() {
    let source = r#"
        struct Base { Base(); virtual void f(); };
        Base::Base() {}
        extern "C" void call(Base *b) { b->f(); }"#;
    for ir in optimised(source, &["-xc++"]) {
        ir.function("call").expect("read8");
        ir.function("_ZN4BaseC2Ev").expect("write_range").has("i64 8, i64 0");
    }
}

#[test]
fn x86_masked_intrinsics_are_checked_by_lane() {
    let source = "
        #include <immintrin.h>
        __m256i load(int *p, __m256i m) { return _mm256_maskload_epi32(p, m); }
        void store(double *p, __m256i m, __m256d v) { _mm256_maskstore_pd(p, m, v); }
        __m128d gather(double *p, __m128i i) { return _mm_i32gather_pd(p, i, 8); }
        void scatter(int *p, __mmask16 m, __m512i i) { _mm512_mask_i32scatter_epi32(p, m, i, i, 4); }
        void pack(int *p, __mmask16 m, __m512i v) { _mm512_mask_compressstoreu_epi32(p, m, v); }";
    for toolchain in &*TOOLCHAINS {
        let ir = toolchain.ir(source, OptLevel::O2, &["-mavx512f"]);
        for (name, hook) in
            [("load", "read4"), ("store", "write8"), ("gather", "read8"), ("scatter", "write4")]
        {
            ir.function(name).expect(hook).has("llvm.cttz");
        }
        ir.function("pack").expect("write_range").has("llvm.ctpop");
    }
}
