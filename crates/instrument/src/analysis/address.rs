//! Addresses as sums: a root pointer, multiples of integers, and a constant.
//!
//! Invariant: the sum equals the address in wrapping 64-bit arithmetic. Narrower arithmetic is taken
//! apart only where it cannot wrap. Two addresses with equal [`Shape`]s are therefore a known
//! distance apart.

use super::bases::derived_from;
use crate::llvm::{Module, Opcode, Type, TypeKind, Value};

/// How deep into an expression to look.
const DEPTH: u32 = 6;

/// An integer, extended to 64 bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term<'c> {
    pub value: Value<'c>,
    /// How to extend it; true if it needs no extension.
    pub signed: bool,
}

impl<'c> Term<'c> {
    pub fn new(value: Value<'c>, signed: bool) -> Term<'c> {
        Term { value, signed: signed || !is_narrow(value) }
    }

    /// Whether the extension distributes over this `add`, `sub`, `mul` or `shl`.
    pub fn is_exact(self) -> bool {
        !is_narrow(self.value) || self.value.cannot_wrap(self.signed)
    }

    pub fn operand(self, index: u32) -> Term<'c> {
        Term::new(self.value.operand(index), self.signed)
    }

    fn constant(self) -> Option<i64> {
        let value: i64 = self.value.as_integer()?;
        let unused: u32 = if self.signed { 0 } else { 64 - self.value.ty().bits()? };
        Some(value & (u64::MAX >> unused) as i64)
    }
}

fn is_narrow(value: Value) -> bool {
    value.ty().bits().is_some_and(|bits: u32| bits < 64)
}

/// Multiples of integers, and a constant.
#[derive(Default)]
pub struct Sum<'c> {
    pub terms: Vec<(Term<'c>, i64)>,
    pub constant: i64,
}

impl<'c> Sum<'c> {
    pub fn of(term: Term<'c>) -> Sum<'c> {
        let mut sum: Sum = Sum::default();
        sum.add(term, 1, DEPTH);
        sum
    }

    fn add(&mut self, term: Term<'c>, scale: i64, depth: u32) {
        if let Some(constant) = term.constant() {
            self.constant = self.constant.wrapping_add(constant.wrapping_mul(scale));
        } else if let Some(parts) = (depth > 0).then(|| take_apart(term)).flatten() {
            for (part, factor) in parts {
                self.add(part, scale.wrapping_mul(factor), depth - 1);
            }
        } else if let Some((_, total)) = self.terms.iter_mut().find(|(known, _)| *known == term) {
            *total = total.wrapping_add(scale);
        } else {
            self.terms.push((term, scale));
        }
    }
}

/// One step of arithmetic, as multiples of its operands.
fn take_apart(term: Term) -> Option<Vec<(Term, i64)>> {
    let value: Value = term.value;
    if !value.is_instruction() || value.ty().bits()? > 64 {
        return None;
    }
    let both = |sign: i64| Some(vec![(term.operand(0), 1), (term.operand(1), sign)]);
    let extended = |signed: bool| Some(vec![(Term::new(value.operand(0), signed), 1)]);
    match value.opcode() {
        Opcode::Add if term.is_exact() => both(1),
        Opcode::Sub if term.is_exact() => both(-1),
        Opcode::Or if value.is_disjoint() || fills_low_zeros(value) => both(1),
        Opcode::Mul if term.is_exact() => {
            Some(vec![(term.operand(0), term.operand(1).constant()?)])
        }
        Opcode::Shl if term.is_exact() => {
            let shift: u32 = value.operand(1).as_integer()?.try_into().ok()?;
            Some(vec![(term.operand(0), 1i64.checked_shl(shift)?)])
        }
        Opcode::SExt if term.signed => extended(true),
        Opcode::ZExt => extended(term.signed && value.is_non_negative()),
        _ => None,
    }
}

/// Whether an `or` only sets bits that are known to be clear. LLVM 16 does not mark those.
fn fills_low_zeros(or: Value) -> bool {
    or.operand(1)
        .as_integer()
        .is_some_and(|bits: i64| 64 - bits.leading_zeros() <= low_zeros(or.operand(0), None, DEPTH))
}

/// A lower bound on an integer's trailing zeros, by induction over the phi `assumed`.
fn low_zeros<'c>(value: Value<'c>, assumed: Option<Value<'c>>, depth: u32) -> u32 {
    const ALL: u32 = 63;
    if let Some(constant) = value.as_integer() {
        return constant.trailing_zeros().min(ALL);
    } else if Some(value) == assumed {
        return ALL;
    } else if depth == 0 {
        return 0;
    }
    let of = |index: u32| low_zeros(value.operand(index), assumed, depth - 1);
    match value.opcode() {
        Opcode::Add | Opcode::Sub => of(0).min(of(1)),
        Opcode::Mul | Opcode::And => of(0).max(of(1)),
        Opcode::Shl => {
            let shift: i64 = value.operand(1).as_integer().unwrap_or(0).clamp(0, ALL.into());
            (of(0) + shift as u32).min(ALL)
        }
        Opcode::Phi if assumed.is_none() => value
            .operands()
            .map(|input| low_zeros(input, Some(value), depth - 1))
            .min()
            .unwrap_or(0),
        _ => 0,
    }
}

/// An address without its constant part.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shape<'c> {
    pub root: Value<'c>,
    pub terms: Vec<(Term<'c>, i64)>,
}

impl<'c> Shape<'c> {
    /// Whether the distance from `base` is only known at run time.
    pub fn is_indexed(&self, base: Value<'c>) -> bool {
        self.root != base || !self.terms.is_empty()
    }
}

/// Splits a pointer in reachable code into its shape and a constant.
pub fn decompose<'c>(module: &Module<'c>, pointer: Value<'c>) -> (Shape<'c>, i64) {
    let mut sum: Sum = Sum::default();
    let mut root: Value = pointer;
    while let Some(earlier) = derived_from(root) {
        if root.opcode() == Opcode::Gep {
            add_indices(module, root, &mut sum);
        }
        root = earlier;
    }
    (Shape { root, terms: sum.terms }, sum.constant)
}

fn add_indices<'c>(module: &Module<'c>, gep: Value<'c>, sum: &mut Sum<'c>) {
    let mut ty: Type = gep.indexed_type();
    for (position, index) in gep.operands().enumerate().skip(1) {
        if position > 1 && ty.kind() == TypeKind::Struct {
            let field: u32 = index.as_integer().expect("a constant field number") as u32;
            sum.constant = sum.constant.wrapping_add(module.field_offset(ty, field) as i64);
            ty = ty.field(field);
            continue;
        }
        if position > 1 {
            ty = ty.element();
        }
        sum.add(Term::new(index, true), module.allocation_size(ty) as i64, DEPTH);
    }
}
