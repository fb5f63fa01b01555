//! What the fast path is made of, once it is machine code.

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, Register};
use object::{Object, ObjectSection};
use raddle_instrument::{OptLevel, Settings};

use crate::support::{TOOLCHAINS, Toolchain};

/// The instructions from `f`'s entry to its return. Conditional branches fall through, and so does a
/// jump that would go round a loop again.
fn fast_path(toolchain: &Toolchain, source: &str) -> Vec<Instruction> {
    let settings =
        Settings { opt_level: OptLevel::O2, function_sections: true, ..Settings::default() };
    let bytes = toolchain.compile(source, &settings, &[]);
    let file = object::File::parse(&*bytes).unwrap();
    let code = file.section_by_name(".text.f").unwrap().data().unwrap();
    let mut path: Vec<Instruction> = Vec::new();
    let mut at = 0;
    while !path.iter().any(|earlier| earlier.ip() == at) {
        let next = Decoder::with_ip(64, &code[at as usize..], at, DecoderOptions::NONE).decode();
        path.push(next);
        at = match next.flow_control() {
            FlowControl::Return => break,
            FlowControl::UnconditionalBranch => next.near_branch_target(),
            _ => next.next_ip(),
        };
    }
    path
}

#[test]
fn the_fast_path_has_no_call_and_no_atomic_operation() {
    let samples = [
        "struct s { int a, b; struct s *n; }; int f(struct s *p) { p->a++; return p->n->b; }",
        "void f(double *restrict y, double *x) { for (int i = 0; i < 4096; i++) y[i] += x[i]; }",
        "int g[64]; void f(unsigned char *s) { do g[*s & 63]++; while (*++s); }",
    ];
    for toolchain in &*TOOLCHAINS {
        for source in samples {
            let path = fast_path(toolchain, source);
            assert!(path.iter().any(|step| step.mnemonic() == Mnemonic::Cmp), "{source}");
            for step in path {
                let exchanges =
                    step.mnemonic() == Mnemonic::Xchg && step.memory_base() != Register::None;
                let is_slow = matches!(step.mnemonic(), Mnemonic::Call | Mnemonic::Mfence);
                assert!(
                    !is_slow && !exchanges && !step.has_lock_prefix(),
                    "{:?}: {source}",
                    step.code()
                );
            }
        }
    }
}

#[test]
fn a_probe_is_six_instructions() {
    use Mnemonic::{Cmp, Jne, Mov, Movzx, Shr};
    for toolchain in &*TOOLCHAINS {
        let path = fast_path(toolchain, "int f(int *p) { return p[0] + p[1]; }");
        let through_gs = path.iter().filter(|step| step.segment_prefix() == Register::GS).count();
        let mnemonics: Vec<Mnemonic> = path.iter().map(Instruction::mnemonic).collect();
        assert!(
            mnemonics.windows(6).any(|run| run == [Mov, Shr, Mov, Movzx, Cmp, Jne]),
            "{mnemonics:?}"
        );
        assert_eq!(through_gs, 2, "a small leaf tests for a callback and pushes no frame");
    }
}
