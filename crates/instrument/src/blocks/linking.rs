//! Lets a block call the transactional versions that other files of its image have.
//!
//! A file that includes the header exports `NAME.atomic`, and `NAME.atomic.of`, a word with the address of the
//! original. A caller refers to both weakly. It takes the version only if that word names the function which it
//! would otherwise call, since the linker may have put another in its place, as for `--wrap` or a weakened symbol.

use raddle_abi::blocks::{Hazard, WANTS_VERSIONS};
use raddle_abi::callee::{VERSION_SUFFIX, binder};
use raddle_abi::entry::BIND;

use crate::analysis::boundaries::POLL;
use crate::analysis::libraries::{is_heap_function, memory_operation, wrapped};
use crate::analysis::locals::COVERED;
use crate::analysis::program::Program;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Linkage, Module, Odds, Opcode, Predicate, Value, ValueKind};

pub fn is_wanted(module: &Module) -> bool {
    module.variable(WANTS_VERSIONS).is_some()
}

pub fn is_version(function: Value) -> bool {
    function.name().ends_with(VERSION_SUFFIX)
}

/// Whether another file can call it by a name that a version can extend.
pub fn is_exported(function: Value) -> bool {
    function.linkage() == Linkage::External
        && !["", "main"].contains(&function.name())
        && !function.name().contains('@')
}

pub fn export<'c>(module: &Module<'c>, original: Value<'c>, version: Value<'c>) {
    version.set_linkage(Linkage::External);
    version.hide();
    let address: Value = module.add_private_alias(original);
    add_word(module, &format!("{}.of", version.name()), Linkage::External, address).hide();
}

/// A section of its own keeps it from being an object, and lets the linker drop it.
fn add_word<'c>(module: &Module<'c>, name: &str, linkage: Linkage, content: Value) -> Value<'c> {
    let word: Value = module.add_variable(name, linkage, content);
    word.set_section(&format!(".data.{name}"));
    word
}

/// Whether it calls a function of another file that may be the program's own.
pub fn may_find_version<'c>(program: &Program<'c>, at: Value<'c>) -> bool {
    if !at.is_call() || at.callee().kind() != ValueKind::Function || at.callee().is_defined() {
        return false;
    }
    let (callee, name): (Value, &str) = (at.callee(), at.callee_name());
    let is_known: bool = binder(name) != Some(BIND)
        || name == POLL
        || is_heap_function(name)
        || Hazard::of(name).is_some()
        || wrapped(callee).is_some()
        || memory_operation(at).is_some();
    !is_known
        && !is_version(callee)
        && !name.is_empty()
        && !name.contains('@')
        && program.needs_frame(at)
        && !at.is_must_tail_call()
}

/// Puts a call of the callee's version beside `call`, which then runs only if there is none.
pub fn prefer_version<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
    let (module, builder): (&Module, &Builder) = (emitter.module, &emitter.builder);
    let [version, its_original, callee]: [Value; 3] = symbols_for(module, call.callee());
    builder.locate(call.location());
    let is_invoke: bool = call.opcode() == Opcode::Invoke;
    let done: Block = if is_invoke {
        builder.split_edge(call.block(), 0)
    } else {
        builder.split_before(call.sequel())
    };
    if !is_invoke {
        builder.jump(done);
    }
    let ordinary: Block = builder.split_before(call);
    let go_on_if = |predicate: Predicate, left: Value<'c>, right: Value<'c>| {
        let next: Block = ordinary.insert_before();
        builder.branch(builder.compare(predicate, left, right), Odds::Even, next, ordinary);
        builder.at_end(next);
    };
    go_on_if(Predicate::NotEqual, its_original, emitter.context.pointer().zero());
    let [theirs, ours]: [Value; 2] =
        [its_original, callee].map(|word: Value| builder.load(emitter.context.pointer(), word));
    [theirs, ours].into_iter().for_each(|load: Value| load.tag(COVERED));
    go_on_if(Predicate::Equal, theirs, ours);

    let (transactional, twin): (Block, Value) = (builder.block(), builder.copy(call));
    twin.set_callee(version);
    match ordinary.successors().nth(1) {
        None => builder.jump(done),
        Some(pad) => pad.phis().for_each(|phi: Value| {
            let shared: Option<(Value, Block)> = phi.incoming().find(|it| it.1 == ordinary);
            phi.add_incoming(shared.expect("a value for each predecessor").0, transactional);
        }),
    }
    if call.users().next().is_some() {
        builder.before_records(done.start());
        let result: Value = builder.phi(call.ty());
        call.replace_uses_with(result);
        result.add_incoming(call, ordinary);
        result.add_incoming(twin, transactional);
    }
}

/// The version of a declared function, the word beside that, and this module's own word for the function.
fn symbols_for<'c>(module: &Module<'c>, callee: Value<'c>) -> [Value<'c>; 3] {
    let name: String = format!("{}{VERSION_SUFFIX}", callee.name());
    let (theirs, ours): (String, String) = (format!("{name}.of"), format!("{name}.for"));
    if let (Some(version), Some(theirs), Some(ours)) =
        (module.function(&name), module.variable(&theirs), module.variable(&ours))
    {
        return [version, theirs, ours];
    }
    [
        module.declare_optional(&name, callee.content_type()),
        module.declare_optional(&theirs, module.context.pointer()),
        // An address in code could make an entry of the procedure linkage table stand for the function.
        add_word(module, &ours, Linkage::Private, callee),
    ]
}
