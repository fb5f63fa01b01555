//! How accesses share checks, and where sharing must stop.

use raddle_abi::layout::CHUNK_PERMIT;

use crate::support::optimised;

const PRELUDE: &str = "
    struct s { volatile int a, b, c; };
    void opaque(void);
    double sin(double);
    volatile int sink;
    __attribute__((noinline)) static void quiet(void) { sink = 1; }
    __attribute__((noinline)) static void loud(void) { quiet(); opaque(); sink = 2; }
    __attribute__((weak)) void replaceable(void) {}
";

#[track_caller]
fn check(body: &str, hooks: &str, probes: usize) {
    let source = format!("{PRELUDE} void f(struct s *p, _Atomic int *x, long n) {{\n{body}\n}}");
    for ir in optimised(&source, &["-g"]) {
        ir.function("f").expect(hooks).with_probes(probes);
    }
}

#[test]
fn a_cluster_has_one_probe_and_a_hook_for_each_member() {
    check("p->a = p->b + p->c;", "read4 read4 write4", 1);
}

#[test]
fn a_read_needs_no_hook_beside_a_write_on_its_own_line() {
    check("p->a++;", "write4", 1);
    check("int old = p->a;\n p->a = old + 1;", "read4 write4", 1);
}

#[test]
fn a_write_is_never_dropped_for_a_later_read() {
    let others: String = (1..100).map(|i| format!("p[{i}].b;")).collect();
    let source = format!("{PRELUDE} void f(struct s *p) {{ p->a = 1; {others} p->a; }}");
    for ir in optimised(&source, &[]) {
        ir.function("f").has("@__raddle_write4");
    }
}

#[test]
fn a_function_that_only_shares_a_name_with_libm_may_synchronise() {
    for ir in
        optimised("void log(char *); void f(volatile int *p) { p[0]; log(0); p[1]; }", &["-w"])
    {
        ir.function("f").with_probes(2);
    }
}

#[test]
fn an_access_is_redundant_only_if_every_path_has_made_it() {
    check("p->a = 1; if (n) quiet(); p->a;", "write4", 1);
    check("if (n) p->a = 1; p->a;", "read4 write4", 2);
    check("p->a = 1; if (n) opaque(); p->a;", "read4 write4", 2);
}

#[test]
fn permission_to_read_is_not_permission_to_write() {
    check("p->a; if (n) p->b = 1;", "read4 write4", 2);
    check("p->a = 1; if (n) p->b;", "read4 write4", 1);
}

#[test]
fn a_result_outlives_quiet_calls() {
    for between in ["quiet();", "sin(n);", "__asm__ volatile(\"nop\");"] {
        check(&format!("p->a; {between} p->b;"), "read4 read4", 1);
    }
}

#[test]
fn a_result_expires_at_anything_that_may_synchronise() {
    for between in
        ["opaque();", "loud();", "replaceable();", "__asm__ volatile(\"\":::\"memory\");"]
    {
        check(&format!("p->a; {between} p->a;"), "read4 read4", 2);
    }
    let relaxed = "p->a; __c11_atomic_store(x, 1, __ATOMIC_RELAXED); p->a;";
    check(relaxed, "atomic_begin atomic_end read4 read4", 2);
}

#[test]
fn a_function_that_a_library_exports_may_be_replaced() {
    let source = "
        __attribute__((noinline)) void exported(volatile int *p) { *p = 0; }
        void f(volatile int *p) { p[0]; exported(p); p[1]; }";
    for (flag, probes) in [("-fPIC", 2), ("-fPIE", 1)] {
        for ir in optimised(source, &[flag]) {
            ir.function("f").with_probes(probes);
        }
    }
}

#[test]
fn a_loop_checks_again_what_was_checked_before_it() {
    check("p->a; while (!p->a) {}", "read4 read4", 1);
}

#[test]
fn strided_accesses_take_leases_and_scattered_ones_try_the_chunk() {
    let source = "
        void index(volatile int *p, long n) { for (long i = 0; i < n; i++) p[3 * i] = 0; }
        void walk(volatile int *p, int *end) { for (; p < end; p += 2) *p; }
        void column(volatile int *p, long n, long w) { for (long i = 0; i < n; i++) p[i * w] = 0; }
        void scattered(volatile int *p, long n) { while (n--) p[n * n % 97] = 0; }";
    for ir in optimised(source, &["-fno-unroll-loops"]) {
        ir.function("index").expect("lease_write write4").has("i64 4, i64 12)");
        ir.function("walk").expect("lease_read read4").has("i64 4, i64 8)");
        ir.function("column").expect("lease_write write4").has("i64 4, i64 %");
        ir.function("scattered").expect("write4").has(&format!(", {}", CHUNK_PERMIT as i32));
    }
}

#[test]
fn an_interpreter_s_code_grows_in_proportion() {
    let size = |cases: usize| {
        let globals: String = (0..cases).map(|i| format!("int g{i};")).collect();
        let arms: String =
            (0..cases).map(|i| format!("case {i}: if (g{i}++) h({i}); break;")).collect();
        let source = format!(
            "{globals} void h(int); void f(char *c) {{ for (;;) switch (*c++) {{ {arms} }} }}"
        );
        optimised(&source, &[]).iter().map(|ir| ir.0.len()).sum::<usize>()
    };
    assert!(size(200) < size(50) * 5);
}
