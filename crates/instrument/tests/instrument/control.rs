//! What a control build has that a default build lacks. `behaviour` runs one.

use raddle_instrument::{OptLevel, Output, Settings};

use crate::support::{Ir, TOOLCHAINS};

fn built(source: &str, output: Output, flags: &[&str]) -> Vec<Ir> {
    let settings =
        Settings { opt_level: OptLevel::O2, control: true, output, ..Settings::default() };
    let texts = TOOLCHAINS.iter().map(|toolchain| toolchain.compile(source, &settings, flags));
    texts.map(|text| Ir(String::from_utf8(text).unwrap())).collect()
}

#[test]
fn each_instruction_has_one_hook_that_may_wait() {
    let source = "struct pair { int a, b; };
        void add(struct pair *p) { p->a++; }
        void copy(char *to, char *from, long n) { __builtin_memcpy(to, from, n); }
        int compare(char *a, char *b, long n) { return __builtin_memcmp(a, b, n); }
        __attribute__((no_sanitize(\"thread\"))) int unchecked(int *p) { return *p; }
        void wait(volatile int *p) { while (!*p); }
        void count(int *p) { __asm__ volatile(\"incl %0\" : \"+m\"(*p)); }
        int sum(int a, int b) { return a + b; }";
    for ir in built(source, Output::Ir, &[]) {
        ir.function("add").expect("control_load4 control_write4 safe_point");
        ir.function("copy").expect("hold read_range safe_point write_range");
        ir.function("compare").expect("hold_all read_range read_range safe_point");
        ir.function("unchecked").expect("hold safe_point");
        ir.function("wait").expect("control_read4 safe_point safe_point");
        ir.function("count").expect("hold_all safe_point");
        ir.function("sum").expect("");
    }
}

#[test]
fn accesses_that_move_side_by_side_share_a_lease() {
    let source = "void smooth(volatile int *to, volatile int *from, long n) {
            _Pragma(\"nounroll\") for (long i = 0; i < n; i++) to[i] = from[i] + from[i + 5] + from[i - 3];
        }";
    for ir in built(source, Output::Ir, &[]) {
        let reads = "control_read4 control_read4 control_read4";
        let hooks = format!("{reads} control_write4 lease_read lease_write safe_point safe_point");
        ir.function("smooth").expect(&hooks).has("i64 36, i64 4)");
    }
}

#[test]
fn the_processors_own_values_pass_through_the_runtime() {
    let source = "int draw(unsigned *p) { return __builtin_ia32_rdrand32_step(p); }
        long now(void) { unsigned core; return __builtin_ia32_rdtscp(&core) + core; }
        long cycles(void) { return __builtin_readcyclecounter(); }";
    for ir in built(source, Output::Ir, &["-mrdrnd"]) {
        ir.function("draw").expect("control_write4 input input safe_point");
        ir.function("now").expect("input input safe_point");
        ir.function("cycles").expect("input safe_point");
    }
}

#[test]
fn calls_that_may_block_or_keep_state_are_bound() {
    let source = "extern \"C\" { __attribute__((weak)) void perhaps(); double sin(double);
            __attribute__((const)) int twice(int); }
        struct shape { virtual void draw(); shape() {} };
        double all(int n) { perhaps(); if (twice(n)) throw 1; return sin(n); }
        shape *make() { return new shape; }";
    for assembly in built(source, Output::Assembly, &["-xc++"]) {
        let bound = |name: &str| format!("{name}@GOTPCREL(%rip), %r10");
        assembly.has(&bound("perhaps")).has(&bound("twice")).has(&bound("__cxa_throw"));
        assembly.lacks(&bound("sin")).lacks(&bound("_Znwm"));
        // A store of a vtable pointer is held even if it changes nothing.
        assembly.has("__raddle_hold@");
    }
}
