//! Infers the type of a heap block, which DWARF does not record.
//!
//! A standard container's allocation names it. Otherwise it is sought among what the variables on the
//! allocating and accessing lines point to, and each line votes for the types that would explain it.

use std::collections::{BTreeMap, BTreeSet};

use addr2line::gimli;

use super::debug::{Die, Scope};
use super::layout::{self, Field, Shape};

/// How many members and pointers are followed from a variable.
const MAX_STEPS: usize = 10;
/// How many types are looked at for one line.
const MAX_VISITS: usize = 256;

/// A line of source, and the code that it is in.
pub struct Clue<'s> {
    pub return_address: u64,
    /// Which of that address's frames has the line, counted from the outermost.
    pub height: usize,
    pub text: &'s str,
}

/// An access to the block.
pub struct Touch<'s> {
    pub offset: u64,
    pub size: u64,
    pub clue: Clue<'s>,
}

/// The element type of a container that is allocating in `scope`, if `sizes` suit it.
pub fn of_container<'d, 'a>(scope: &Scope<'d, 'a>, sizes: &[u64]) -> Option<Shape<'d, 'a>> {
    let is_in = |prefix: &str| scope.name.trim_start_matches('<').starts_with(prefix);
    let (of, may_repeat): (Die<'d, 'a>, bool) = if is_in("alloc::raw_vec::RawVec<") {
        (scope.function.parameter("T")?, true)
    } else if is_in("alloc::boxed::Box<") {
        (scope.function.parameter("T")?, false)
    } else if is_in("std::") && scope.function.name()? == "allocate" {
        (scope.function.target()?.bare().target()?, true)
    } else if is_in("std::make_unique<") {
        (scope.function.parameter("_Tp")?, false)
    } else {
        return None;
    };
    fit_all(of, sizes).filter(|shape| may_repeat || !shape.is_repeated)
}

/// Returns the shape of the last size.
fn fit_all<'d, 'a>(of: Die<'d, 'a>, sizes: &[u64]) -> Option<Shape<'d, 'a>> {
    sizes.iter().try_fold(None, |_, &size| fit(of, size).map(Some))?
}

impl Shape<'_, '_> {
    /// The shape of another block from the same allocation.
    pub fn resized(self, size: u64) -> Option<Self> {
        fit(self.of, size)
    }
}

fn fit<'d, 'a>(of: Die<'d, 'a>, size: u64) -> Option<Shape<'d, 'a>> {
    let own: u64 = of.size().filter(|own| (1..=size).contains(own))?;
    let is_flexible: bool =
        of.bare().parts().last().and_then(|it| it.bytes()).is_some_and(|it| it.1 == u64::MAX);
    (is_flexible || size.is_multiple_of(own))
        .then_some(Shape { of, is_repeated: !is_flexible && own < size })
}

fn words(text: &str) -> BTreeSet<&str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|it| !it.is_empty()).collect()
}

/// What the pointers that a line names point to, by their names.
fn pointees<'d, 'a>(scope: &Scope<'d, 'a>, text: &str) -> BTreeMap<String, Die<'d, 'a>> {
    let words: BTreeSet<&str> = words(text);
    let is_named = |name: &str| name == "this" || words.contains(name);
    let locals = scope.function.lineage().flat_map(Die::variables);
    let globals = words.iter().flat_map(|word| scope.function.module().globals_named(word));
    let mut open: Vec<(Die<'d, 'a>, usize)> = locals
        .filter(|it| it.name().is_some_and(|name| is_named(&name)))
        .chain(globals)
        .chain(words.contains("return").then_some(scope.function))
        .filter_map(|it| Some((it.target()?.bare(), 0)))
        .collect();
    let mut found: BTreeMap<String, Die<'d, 'a>> = BTreeMap::new();
    for visit in 0..MAX_VISITS {
        let Some(&(of, steps)) = open.get(visit) else { break };
        let mut next: Vec<Die<'d, 'a>> = Vec::new();
        if of.is_structure() {
            let leads_on = |it: &Die<'d, 'a>| {
                it.name().is_none_or(|name| is_named(&name) || layout::is_reserved(&name))
            };
            next.extend(of.parts().into_iter().filter(leads_on).filter_map(Die::target));
        } else if of.is_pointer() || of.tag() == gimli::DW_TAG_array_type {
            next.extend(of.target());
        }
        if let (true, Some(&pointee)) = (of.is_pointer(), next.first())
            && let Some(name) = pointee.bare().spelling().or_else(|| pointee.spelling())
        {
            found.entry(name).or_insert(pointee);
        }
        open.extend(
            next.into_iter().filter(|_| steps < MAX_STEPS).map(|it| (it.bare(), steps + 1)),
        );
    }
    found
}

/// How well a type explains an access. Naming the very member is strong evidence.
fn weight(shape: Shape<'_, '_>, touch: &Touch<'_>) -> i32 {
    let field: Field<'_, '_> = shape.field(touch.offset, false);
    let text: &str = touch.clue.text;
    let is_exact: bool = field.offset == 0 && field.of.size() == Some(touch.size);
    match &field.member {
        // In `pool->items[i]` the block may be either.
        Some(name) if field.of.is_pointer() && text.contains(&format!("{name}[")) => 0,
        Some(name) if field.offset == 0 && words(text).contains(name.as_str()) => 4,
        None => 2 * i32::from(is_exact),
        // A copy or a vector may cover several members, but a word seldom does.
        Some(_) if !is_exact && touch.size <= 8 && !field.of.has_members() => -2,
        Some(_) => 0,
    }
}

/// The votes for the type of blocks of these sizes.
pub struct Poll<'s, 'd, 'a> {
    sizes: &'s [u64],
    votes: BTreeMap<String, (Shape<'d, 'a>, i32)>,
}

impl<'s, 'd, 'a> Poll<'s, 'd, 'a> {
    pub fn new(sizes: &'s [u64]) -> Self {
        Poll { sizes, votes: BTreeMap::new() }
    }

    fn ask(&mut self, scope: &Scope<'d, 'a>, text: &str, weigh: impl Fn(Shape<'d, 'a>) -> i32) {
        for (name, of) in pointees(scope, text) {
            if let Some(shape) = fit_all(of, self.sizes) {
                self.votes.entry(name).or_insert((shape, 0)).1 += weigh(shape);
            }
        }
    }

    /// Any size suits bytes, or a structure that ends in an array, so those count for less.
    pub fn allocated(&mut self, scope: &Scope<'d, 'a>, text: &str) {
        let sizes: &[u64] = self.sizes;
        self.ask(scope, text, |shape| match shape.of.size() {
            Some(1) => 0,
            Some(own) if sizes == [own] => 3,
            _ => 1 + i32::from(shape.is_repeated),
        });
    }

    pub fn touched(&mut self, scope: &Scope<'d, 'a>, touch: &Touch<'_>) {
        self.ask(scope, touch.clue.text, |shape| weight(shape, touch));
    }

    /// One weak vote, or a tie, gives `None`: no name is better than the wrong one.
    pub fn winner(self) -> Option<Shape<'d, 'a>> {
        let most: i32 = self.votes.values().map(|it| it.1).max().filter(|&most| most > 2)?;
        let mut best = self.votes.into_values().filter(|it| it.1 == most);
        best.next().filter(|_| best.next().is_none()).map(|it| it.0)
    }
}
