//! The variables and types behind a process's addresses.

use std::cell::OnceCell;

use addr2line::gimli;

use super::debug::{Debug, Die, Scope};
use super::heap::{self, Clue, Poll, Touch};
use super::{Module, Shape, Symbols};

pub struct Types<'a> {
    symbols: &'a Symbols<'a>,
    /// One for each module.
    modules: Vec<OnceCell<Option<Debug<'a>>>>,
}

impl Die<'_, '_> {
    pub fn declared_on(self) -> Option<u32> {
        self.number(gimli::DW_AT_decl_line)?.try_into().ok()
    }
}

impl<'a> Types<'a> {
    pub fn new(symbols: &'a Symbols<'a>) -> Self {
        Types { symbols, modules: symbols.modules.iter().map(|_| OnceCell::new()).collect() }
    }

    /// The debug information for `address`, and the same address in its file.
    fn find(&self, address: u64) -> Option<(&Debug<'a>, u64)> {
        let (module, address): (&'a Module<'a>, u64) = self.symbols.find(address)?;
        let index: usize = self.symbols.modules.iter().position(|it| std::ptr::eq(it, module))?;
        let load = || Debug::new(module.elf()?.dwarf()?);
        Some((self.modules[index].get_or_init(load).as_ref()?, address))
    }

    fn scopes(&self, return_address: u64) -> Vec<Scope<'_, 'a>> {
        self.find(return_address.wrapping_sub(1)).map_or(Vec::new(), |(it, call)| it.scopes(call))
    }

    /// The variable that starts at `address`.
    pub fn global(&self, address: u64) -> Option<Die<'_, 'a>> {
        let (debug, address): (&Debug<'a>, u64) = self.find(address)?;
        debug.global(address)
    }

    /// The variable that the innermost function at a return address declares on that address's line.
    ///
    /// A line that declares several gives `None`: no name is better than the wrong one.
    pub fn local(&self, return_address: u64) -> Option<Die<'_, 'a>> {
        let scope: Scope<'_, 'a> = self.scopes(return_address).into_iter().next()?;
        let line: u32 = scope.line?;
        let mut found: Vec<Die<'_, 'a>> = scope.function.variables();
        found.retain(|it| it.declared_on() == Some(line) && it.name().is_some());
        found.dedup_by_key(|it| it.name());
        found.pop().filter(|_| found.is_empty())
    }

    /// The likely type of the largest of some blocks, whose `sizes` ascend. `inner` has the return
    /// addresses of their allocation as far as the user's code, and `allocation` has the user's lines.
    pub fn block(
        &self,
        sizes: &[u64],
        inner: &[u64],
        allocation: &[Clue<'_>],
        touches: &[Touch<'_>],
    ) -> Option<Shape<'_, 'a>> {
        let mut scopes = inner.iter().flat_map(|&address| self.scopes(address));
        if let Some(shape) = scopes.find_map(|scope| heap::of_container(&scope, sizes)) {
            return Some(shape);
        }
        let scope =
            |clue: &Clue<'_>| self.scopes(clue.return_address).into_iter().nth_back(clue.height);
        let mut poll: Poll<'_, '_, 'a> = Poll::new(sizes);
        for clue in allocation {
            scope(clue).inspect(|scope| poll.allocated(scope, clue.text));
        }
        for touch in touches {
            scope(&touch.clue).inspect(|scope| poll.touched(scope, touch));
        }
        poll.winner()
    }
}
