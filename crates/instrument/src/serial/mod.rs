//! Gives each function of a control build a second version, whose regions the optimiser has kept whole.
//!
//! The ordinary optimiser carries values round loops and across calls, which splits regions, and a build
//! that forbade it would record slowly. So a copy of the module has its boundaries fixed first, is
//! optimised in a way that respects them, and is linked back. Both versions use the same variables, and a
//! function's address is always that of its ordinary version.

mod copy;
mod marks;
mod optimise;

use raddle_abi::serial::SUFFIX;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::program::{is_interposable, is_library, is_reachable_from_outside};
use crate::llvm::{Binding, Linkage, Machine, Module, Value};
use crate::{Error, Settings};

/// What the ordinary optimiser must see on a function to leave it alone, and what it must not.
const SHIELD: [&str; 2] = ["optnone", "noinline"];
const AGAINST_SHIELD: [&str; 3] = ["alwaysinline", "optsize", "minsize"];

/// The serial versions, while the ordinary ones are optimised.
pub struct Shielded<'c> {
    /// Each with whether it had `optnone` before.
    versions: Vec<(Value<'c>, bool)>,
    /// Variadic functions, which must keep their signatures. Even serial versions call them.
    pinned: Vec<(Value<'c>, Binding)>,
}

/// The serial versions that are in use.
#[derive(Default)]
pub struct Versions<'c> {
    pub all: FxHashSet<Value<'c>>,
    /// For each ordinary function that must choose, its serial version.
    pub entries: FxHashMap<Value<'c>, Value<'c>>,
}

/// Adds the serial versions to a module that has not been optimised.
pub fn add<'c>(module: &Module<'c>, settings: &Settings) -> Result<Shielded<'c>, Error> {
    let names: FxHashSet<Vec<u8>> = copy::add_to(module, settings)?;
    let functions: FxHashMap<Vec<u8>, Value> = by_symbol(module);
    let mut shielded: Shielded = Shielded { versions: Vec::new(), pinned: Vec::new() };
    for version in module.functions().into_iter().filter(|it| names.contains(&it.symbol())) {
        shielded.versions.push((version, version.has_attribute("optnone")));
        AGAINST_SHIELD.iter().for_each(|name: &&str| version.remove_attribute(name));
        SHIELD.iter().for_each(|name: &&str| version.add_attribute(name));
        if let Some(original) = original_of(version, &functions).filter(|it| it.is_variadic()) {
            shielded.pinned.push((original, original.binding()));
            original.set_linkage(Linkage::External);
        }
    }
    Ok(shielded)
}

impl<'c> Shielded<'c> {
    /// Follows the ordinary optimiser, and drops the versions that nothing can reach.
    pub fn settle(
        self,
        module: &Module<'c>,
        machine: &Machine,
        settings: &Settings,
    ) -> Result<Versions<'c>, Error> {
        self.pinned.iter().for_each(|&(original, binding)| original.rebind(binding));
        let functions: FxHashMap<Vec<u8>, Value> = by_symbol(module);
        let mut names: FxHashMap<Vec<u8>, Linkage> = FxHashMap::default();
        for &(version, was_unoptimised) in &self.versions {
            if !was_unoptimised {
                version.remove_attribute("optnone");
            }
            names.insert(version.symbol(), version.linkage());
            let original: Option<Value> = original_of(version, &functions);
            if let Some(original) = original
                && (original.is_variadic()
                    || is_interposable(original, is_library(module, settings)))
            {
                copy::calls_of(version).into_iter().for_each(|it: Value| it.set_callee(original));
            }
            if !original.is_some_and(must_choose) {
                version.set_linkage(Linkage::Internal);
            }
        }
        machine.run_passes("globaldce")?;

        let functions: FxHashMap<Vec<u8>, Value> = by_symbol(module);
        let mut versions: Versions = Versions::default();
        for version in module.functions() {
            let Some(&linkage) = names.get(&version.symbol()) else { continue };
            let original: Option<Value> = original_of(version, &functions);
            versions.all.insert(version);
            versions.entries.extend(original.filter(|&it| must_choose(it)).zip(Some(version)));
            if linkage == Linkage::WeakOdr {
                module.deduplicate(version);
            } else {
                version.set_linkage(Linkage::Internal);
                original
                    .filter(|it| it.linkage().is_local())
                    .inspect(|&it| version.join_comdat_of(it));
            }
        }
        Ok(versions)
    }
}

fn by_symbol<'c>(module: &Module<'c>) -> FxHashMap<Vec<u8>, Value<'c>> {
    module.functions().into_iter().map(|function: Value| (function.symbol(), function)).collect()
}

/// The optimiser changes the signature only of a function that need not choose.
fn original_of<'c>(
    version: Value<'c>,
    functions: &FxHashMap<Vec<u8>, Value<'c>>,
) -> Option<Value<'c>> {
    let original: Value = *functions.get(version.symbol().strip_suffix(SUFFIX.as_bytes())?)?;
    (original.is_defined() && original.content_type() == version.content_type()).then_some(original)
}

fn must_choose(original: Value) -> bool {
    original.is_variadic() || is_reachable_from_outside(original)
}
