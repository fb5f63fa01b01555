//! The code that blocks compile to.

use crate::support::Sandbox;

const SOURCE: &str = "#include <raddle/atomic.h>
struct account { long balance, orders; };
__attribute__((noinline, used)) static void unrelated(long *word) { *word = 1; }
void exported(long *word) { *word = 1; }
__attribute__((noinline)) void add(volatile long *word) { *word += 1, *word += 1, *word += *word; }
void use(long *);
__attribute__((noinline)) void local(void) { long own; use(&own); own++; use(&own); }
void host(struct account *account) { RADDLE_ATOMIC add(&account->balance), local(); }
";

#[test]
fn only_what_a_block_may_reach_has_a_version_and_no_barrier_is_repeated() {
    let sandbox = Sandbox::with(&[("code.c", SOURCE)]);
    let ir = sandbox.sh("raddle cc --control -O2 -S -emit-llvm code.c -o -").exits(0).stdout;
    let hooks = |function: &str| {
        let mut definitions =
            ir.split("\ndefine ").skip(1).map(|it| it.split("\n}").next().unwrap());
        let name = format!("@{function}(");
        let body = definitions.find(|it| it.lines().next().unwrap().contains(&name))?;
        let kinds = ["block_read", "block_write", "block_save", "control_"];
        Some(kinds.map(|kind| body.matches(&format!("@__raddle_{kind}")).count()))
    };
    assert_eq!(hooks("add.atomic"), Some([0, 1, 1, 0]));
    assert_eq!(hooks("local.atomic"), Some([0; 4]));
    assert_eq!(hooks("unrelated.atomic"), None);
    assert_eq!(hooks("exported.atomic"), Some([0, 1, 1, 0]));
    assert!(matches!(hooks("add"), Some([0, 0, 0, ordinary]) if ordinary > 0));
}

#[test]
fn a_file_without_the_header_has_no_version() {
    let sandbox = Sandbox::with(&[crate::FILES[3]]);
    let ir = sandbox.sh("raddle cc --control -O2 -S -emit-llvm other.c -o -").exits(0).stdout;
    assert!(ir.contains("@other_add(") && !ir.contains(".atomic"));
}
