//! A function's stack variables, and the memory that its accesses need no check for.

use rustc_hash::FxHashSet;

use super::accesses::{is_vtable_access, may_be_an_unchosen_load};
use super::bases::{Bases, is_merge, strip_offsets};
use super::cfg::Cfg;
use super::escape::escapes;
use super::program::Program;
use super::sites::line_of;
use crate::Source;
use crate::llvm::{Module, Opcode, Value, ValueKind};

/// The metadata of an access that an atomic block's barriers have seen to.
pub const COVERED: &str = "raddle.covered";

/// A stack variable whose address escapes.
pub struct Local<'c> {
    pub alloca: Value<'c>,
    /// `None` if it is allocated as the function runs.
    pub size: Option<u64>,
}

/// Tells memory that another thread could be writing from memory that none could.
pub struct Memory<'a, 'c> {
    module: &'a Module<'c>,
    program: &'a Program<'c>,
    pub bases: Bases<'c>,
    private: FxHashSet<Value<'c>>,
    pub escaping: Vec<Local<'c>>,
}

impl<'a, 'c> Memory<'a, 'c> {
    pub fn new(module: &'a Module<'c>, program: &'a Program<'c>, cfg: &Cfg<'c>) -> Memory<'a, 'c> {
        let bases: Bases = Bases::new(cfg);
        let function: Value = cfg.blocks[0].function();
        let copies = (0..)
            .zip(function.parameters())
            .filter_map(|(index, parameter)| function.copied_type(index).map(|_| parameter));
        let allocas = cfg.blocks.iter().flat_map(|block| block.instructions());
        let mut private: FxHashSet<Value> = FxHashSet::default();
        let mut escaping: Vec<Local> = Vec::new();
        for variable in copies.chain(allocas.filter(|at: &Value| at.opcode() == Opcode::Alloca)) {
            if !escapes(variable, |merge: Value| bases.of(merge) == variable) {
                private.insert(variable);
            } else if variable.is_instruction() && static_size(module, variable) != Some(0) {
                escaping.push(Local { alloca: variable, size: static_size(module, variable) });
            }
        }
        Memory { module, program, bases, private, escaping }
    }

    /// Whether only this thread can reach what a pointer points to.
    pub fn is_private(&self, pointer: Value<'c>) -> bool {
        if !pointer.ty().is_plain_pointer() {
            return true;
        }
        let base: Value = self.bases.of(pointer);
        self.private.contains(&base)
            || self.program.is_private_thread_local(base)
            || base.callee_name() == "__errno_location"
    }

    /// Whether another thread could change what `instruction` touches through `pointer`, or see it.
    pub fn is_shared(&self, instruction: Value<'c>, pointer: Value<'c>) -> bool {
        !(self.is_private(pointer)
            || is_exempt(self.bases.of(pointer), 2)
            || self.is_in_character_table(pointer)
            || instruction.metadata("invariant.load").is_some()
            || self.program.is_control && instruction.metadata(COVERED).is_some())
    }

    /// `isalpha` and its kin read a constant table, through a pointer that is the thread's own. A default
    /// build does not rely on that.
    fn is_in_character_table(&self, pointer: Value<'c>) -> bool {
        let base: Value = self.bases.of(pointer);
        let place: Value = if base.opcode() == Opcode::Load { base.operand(0) } else { base };
        self.program.is_control
            && matches!(
                place.callee_name(),
                "__ctype_b_loc" | "__ctype_tolower_loc" | "__ctype_toupper_loc"
            )
    }

    /// Whether a race with a plain access by `instruction` would be the program's own.
    pub fn is_reportable(&self, instruction: Value<'c>) -> bool {
        !(instruction.metadata("nosanitize").is_some()
            || self.is_probably_invented(instruction)
            || self.is_payload_beside_a_tag(instruction)
            || self.is_hoisted_from_its_choice(instruction))
    }

    /// To learn the variant of an enum that is two scalars, rustc loads both and uses only the tag. The
    /// other may be a cell that another thread is changing.
    fn is_payload_beside_a_tag(&self, load: Value<'c>) -> bool {
        let is_tag = |step: fn(Value<'c>) -> Option<Value<'c>>| {
            let mut beyond = std::iter::successors(step(load), |&at: &Value| step(at));
            // A tag of one byte is cut to a bit between the loads.
            let is_between = |at: &Value| matches!(at.opcode(), Opcode::Gep | Opcode::Trunc);
            beyond.find(|at: &Value| !is_between(at)).is_some_and(|tag: Value| {
                tag.opcode() == Opcode::Load
                    && tag.users().next().is_some()
                    && strip_offsets(tag.operand(0)) == strip_offsets(load.operand(0))
                    && tag.location().zip(load.location()).is_none_or(|(a, b)| a.same_line(b))
            })
        };
        self.program.source == Source::Rust
            && load.opcode() == Opcode::Load
            && !load.is_volatile_load()
            && load.users().next().is_none()
            && (is_tag(Value::previous) || is_tag(Value::next))
    }

    /// A load that LLVM may have invented for a select, and then moved out of a loop.
    fn is_hoisted_from_its_choice(&self, load: Value<'c>) -> bool {
        may_be_an_unchosen_load(self.module, load)
            && line_of(load).is_none()
            && load.users().all(|select: Value| select.block() != load.block())
    }

    /// Code that was optimised without the sanitiser's mark may load ahead of the condition that
    /// guards the load. Moving it there takes away its promise of a defined value, and either takes
    /// away its line or turns the condition into a select.
    fn is_probably_invented(&self, instruction: Value<'c>) -> bool {
        self.program.source == Source::OptimisedRust
            && instruction.opcode() == Opcode::Load
            && instruction.metadata("noundef").is_none()
            && (line_of(instruction).is_none() || is_used_conditionally(instruction, 3))
    }
}

/// Whether a value feeds, within a few steps in its own block, what was once a branch.
fn is_used_conditionally(value: Value, depth: u32) -> bool {
    let mut users = value.users().filter(|user: &Value| user.block() == value.block());
    users.any(|user: Value| match user.opcode() {
        Opcode::Select => user.operand(0) != value,
        Opcode::And | Opcode::Or if user.ty().bits() == Some(1) => true,
        Opcode::Phi | Opcode::Load | Opcode::Call => false,
        _ => depth > 0 && is_used_conditionally(user, depth - 1),
    })
}

/// Whether a base is constant data, a vtable or one of the compiler's racy counters.
fn is_exempt(base: Value, depth: u32) -> bool {
    if base.kind() == ValueKind::Variable {
        let is_counter = |prefix: &&str| base.name().starts_with(prefix);
        return base.is_constant_variable()
            || ["__profc_", "__profbm_", "__llvm_gcov", "__sancov_"].iter().any(is_counter);
    }
    if is_merge(base) && depth > 0 {
        let condition: usize = (base.opcode() == Opcode::Select).into();
        let mut inputs = base.operands().skip(condition);
        return inputs.all(|input: Value| is_exempt(strip_offsets(input), depth - 1));
    }
    base.opcode() == Opcode::Load && is_vtable_access(base)
}

/// The size of an alloca that is part of the fixed frame.
pub fn static_size(module: &Module, value: Value) -> Option<u64> {
    if value.opcode() != Opcode::Alloca || value.block() != value.block().function().entry_block() {
        return None;
    }
    let count: u64 = value.operand(0).as_integer()?.try_into().ok()?;
    module.allocation_size(value.allocated_type()).checked_mul(count)
}

/// The variable whose life an instruction starts.
pub fn started_variable(instruction: Value) -> Option<Value> {
    let starts: bool = instruction.callee_name().starts_with("llvm.lifetime.start");
    starts.then(|| strip_offsets(instruction.operand(instruction.argument_count() - 1)))
}

/// The entry block's first instruction that is not part of the fixed frame.
pub fn first_after_allocas<'c>(module: &Module<'c>, entry: crate::llvm::Block<'c>) -> Value<'c> {
    let mut instructions = entry.instructions();
    instructions.find(|&at: &Value| static_size(module, at).is_none()).expect("a terminator")
}
