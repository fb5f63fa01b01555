//! Gives each function of a control build a second version, whose regions the optimiser has kept whole.
//!
//! The ordinary optimiser carries values round loops and across calls, which splits regions, and a build
//! that forbade it would record slowly. So a copy of the module has its boundaries fixed first, and is
//! optimised in a way that respects them. It is linked back once the ordinary optimiser has finished, which
//! would otherwise apply to it what it has learnt of the ordinary versions.
//!
//! Both versions use the same variables, and a function's address is always that of its ordinary version.

mod copy;
mod marks;
mod optimise;

use raddle_abi::serial::SUFFIX;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::program::is_reachable_from_outside;
use crate::llvm::{Binding, Linkage, Machine, Module, Value};
use crate::{Error, Settings};

/// The serial versions, while the ordinary ones are optimised.
pub struct Apart<'c> {
    copy: Module<'c>,
    /// The symbols that must outlast that unchanged, each as it was bound.
    pinned: FxHashMap<Vec<u8>, Binding>,
}

/// The serial versions that are in use.
#[derive(Default)]
pub struct Versions<'c> {
    pub all: FxHashSet<Value<'c>>,
    /// For each ordinary function that must choose, its serial version.
    pub entries: FxHashMap<Value<'c>, Value<'c>>,
}

/// Makes the serial versions of a module that has not been optimised.
pub fn make<'c>(module: &Module<'c>, settings: &Settings) -> Result<Apart<'c>, Error> {
    let copy: Module = copy::of(module, settings)?;
    marks::keep_labels_from_constructors(module);
    let imports = copy.globals().into_iter().filter(|it: &Value| !it.is_defined());
    let mut needed: FxHashSet<Vec<u8>> = imports.map(Value::symbol).collect();
    // A function whose only use is an alias would take that one's name.
    needed.extend(module.aliases().into_iter().map(|alias: Value| alias.operand(0).symbol()));

    let mut pinned: FxHashMap<Vec<u8>, Binding> = FxHashMap::default();
    for global in
        module.globals().into_iter().filter(|it| it.is_defined() && needed.contains(&it.symbol()))
    {
        pinned.insert(global.symbol(), global.binding());
        global.set_linkage(match global.linkage() {
            Linkage::Internal | Linkage::Private => Linkage::External,
            Linkage::LinkOnceOdr => Linkage::WeakOdr,
            other => other,
        });
    }
    Ok(Apart { copy, pinned })
}

impl<'c> Apart<'c> {
    /// Follows the ordinary optimiser, and drops the versions that nothing can reach.
    pub fn link_into(self, module: &Module<'c>, machine: &Machine) -> Result<Versions<'c>, Error> {
        let definitions = self.copy.functions().into_iter().filter(|it: &Value| it.is_defined());
        let linkages: FxHashMap<Vec<u8>, Linkage> =
            definitions.map(|it: Value| (it.symbol(), it.linkage())).collect();
        module.link(self.copy)?;
        for global in module.globals() {
            self.pinned.get(&global.symbol()).inspect(|&&binding| global.rebind(binding));
        }
        for (version, original) in pairs(module, &linkages) {
            if !original.is_some_and(must_choose) {
                version.set_linkage(Linkage::Internal);
            }
        }
        machine.run_passes("globaldce")?;

        let mut versions: Versions = Versions::default();
        for (version, original) in pairs(module, &linkages) {
            versions.all.insert(version);
            versions.entries.extend(original.filter(|&it| must_choose(it)).zip(Some(version)));
            if linkages[&version.symbol()] == Linkage::WeakOdr {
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

/// Each serial version, with its ordinary one if that is still there. The optimiser changes the signature only
/// of a function that need not choose.
fn pairs<'c>(
    module: &Module<'c>,
    versions: &FxHashMap<Vec<u8>, Linkage>,
) -> Vec<(Value<'c>, Option<Value<'c>>)> {
    let functions: Vec<Value> = module.functions();
    let named: FxHashMap<Vec<u8>, Value> = functions.iter().map(|&it| (it.symbol(), it)).collect();
    let original_of = |version: Value<'c>| {
        let original: Value = *named.get(version.symbol().strip_suffix(SUFFIX.as_bytes())?)?;
        (original.is_defined() && original.content_type() == version.content_type())
            .then_some(original)
    };
    let found = functions.iter().filter(|it: &&Value| versions.contains_key(&it.symbol()));
    found.map(|&version: &Value| (version, original_of(version))).collect()
}

/// Even serial versions call the ordinary version of a variadic function.
fn must_choose(original: Value) -> bool {
    original.is_variadic() || is_reachable_from_outside(original)
}
