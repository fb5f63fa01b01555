//! How far an address moves in each iteration of a loop.
//!
//! Invariant: a stride is exact on every path round the loop, and is made only of values defined
//! outside it. A lease counts iterations, so a wrong stride would let accesses go unchecked.

use super::address::{Shape, Sum, Term, decompose};
use super::cfg::Cfg;
use crate::llvm::{Module, Opcode, Value};

/// A constant times some integers.
#[derive(Clone)]
pub struct Product<'c> {
    pub scale: i64,
    pub factors: Vec<Term<'c>>,
}

/// A distance in bytes, as a sum of products.
pub type Stride<'c> = Vec<Product<'c>>;

/// A natural loop, as the place where strides are measured.
pub struct Loop<'a, 'c> {
    pub module: &'a Module<'c>,
    pub cfg: &'a Cfg<'c>,
    pub header: usize,
}

impl<'c> Loop<'_, 'c> {
    /// The stride of an address that is affine in the loop's iteration count, and does move.
    pub fn stride(&self, shape: &Shape<'c>) -> Option<Stride<'c>> {
        let mut stride: Stride = self.of_terms(&shape.terms)?;
        if !self.is_invariant(shape.root) {
            let (next, constant): (Shape, i64) = decompose(self.module, self.next(shape.root)?);
            if next.root != shape.root {
                return None;
            }
            stride.extend(self.fixed(Sum { terms: next.terms, constant })?);
        }
        stride.retain(|product: &Product| product.scale != 0);
        (!stride.is_empty()).then_some(stride)
    }

    fn of_terms(&self, terms: &[(Term<'c>, i64)]) -> Option<Stride<'c>> {
        let mut stride: Stride = Vec::new();
        for &(term, scale) in terms.iter().filter(|(term, _)| !self.is_invariant(term.value)) {
            for mut product in self.of_term(term)? {
                product.scale = product.scale.wrapping_mul(scale);
                stride.push(product);
            }
        }
        Some(stride)
    }

    fn of_term(&self, term: Term<'c>) -> Option<Stride<'c>> {
        if term.value.opcode() == Opcode::Mul && term.is_exact() {
            let fixed: u32 = (0..2).find(|&side| self.is_invariant(term.value.operand(side)))?;
            let mut stride: Stride = self.of_terms(&Sum::of(term.operand(1 - fixed)).terms)?;
            stride.iter_mut().for_each(|product| product.factors.push(term.operand(fixed)));
            return Some(stride);
        }
        let mut step: Sum = Sum::of(Term::new(self.next(term.value)?, term.signed));
        let itself: usize = step.terms.iter().position(|&entry| entry == (term, 1))?;
        step.terms.remove(itself);
        self.fixed(step)
    }

    /// A sum as a stride, if it is the same in every iteration.
    fn fixed(&self, sum: Sum<'c>) -> Option<Stride<'c>> {
        let constant: Product = Product { scale: sum.constant, factors: Vec::new() };
        let variable = sum.terms.into_iter().map(|(term, scale)| {
            self.is_invariant(term.value).then(|| Product { scale, factors: vec![term] })
        });
        variable.chain([Some(constant)]).collect()
    }

    /// The value that a phi of the header takes in the next iteration, if all latches agree.
    fn next(&self, phi: Value<'c>) -> Option<Value<'c>> {
        if phi.opcode() != Opcode::Phi || self.cfg.home(phi) != Some(self.header) {
            return None;
        }
        let is_inside = |from: usize| self.cfg.in_loop(from, self.header);
        let mut values = phi
            .incoming()
            .filter(|&(_, from)| self.cfg.number(from).is_some_and(is_inside))
            .map(|(value, _)| value);
        let first: Value = values.next()?;
        values.all(|value: Value| value == first).then_some(first)
    }

    fn is_invariant(&self, value: Value<'c>) -> bool {
        self.cfg.is_invariant(value, self.header)
    }
}
