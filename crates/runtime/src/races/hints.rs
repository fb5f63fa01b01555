//! Where a thread last found the clock of a synchronisation variable.
//!
//! The variable, its cell and its clock are each likely to be in another core's cache, and each
//! leads to the next. A hint lets all the transfers start at once. A wrong one costs only time.

use super::variable::Variable;
use crate::platform::{prefetch, prefetch_to_write, system};
use crate::support::hash::bucket;

const BITS: u32 = 11;

/// The addresses of a variable and of its clock. All zeroes is empty.
pub struct Hints([(usize, usize); 1 << BITS]);

impl Hints {
    #[inline(always)]
    pub fn note(&mut self, address: usize, variable: &Variable) {
        self.0[bucket(address, BITS)] =
            (system::address_of(variable), variable.clock().as_ptr() as usize);
    }

    #[inline(always)]
    pub fn fetch(&self, address: usize) {
        let (variable, clock): (usize, usize) = self.0[bucket(address, BITS)];
        if variable != 0 {
            prefetch(variable);
            prefetch(clock);
        }
    }

    #[inline(always)]
    pub fn fetch_to_write(&self, address: usize) {
        let (variable, clock): (usize, usize) = self.0[bucket(address, BITS)];
        if variable != 0 {
            prefetch_to_write(variable);
            prefetch_to_write(clock);
        }
    }
}
