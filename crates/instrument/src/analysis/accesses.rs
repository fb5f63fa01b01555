//! The plain memory accesses that an instruction makes.
//!
//! Invariant: each access names only bytes that the program really touches, since the precise
//! detector would report a race on any others.

use super::libraries::{MemoryOperation, memory_operation, string_member};
use crate::llvm::{Module, Opcode, Type, Value};

/// A write is the stronger kind: permission for it covers a read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Read,
    Write,
}

/// How many bytes an access touches. All but the first may turn out to be zero.
#[derive(Clone, Copy)]
pub enum Size<'c> {
    Fixed(u64),
    Bytes(Value<'c>),
    /// One element for each set lane of a mask.
    Packed {
        mask: Value<'c>,
        element: u64,
    },
    /// A store of this vtable pointer, which is a write only if it changes the old one.
    IfChanged(Value<'c>),
    /// A load that counts only if a select, whose condition this is, takes its value.
    IfChosen {
        condition: Value<'c>,
        when: bool,
        bytes: u64,
    },
}

/// An access to consecutive bytes.
#[derive(Clone, Copy)]
pub struct Access<'c> {
    pub kind: Kind,
    pub pointer: Value<'c>,
    /// From the pointer to the first byte.
    pub offset: i64,
    pub size: Size<'c>,
}

/// Where the lanes of a masked access are.
#[derive(Clone, Copy)]
pub enum Places<'c> {
    Consecutive(Value<'c>),
    Pointers(Value<'c>),
    Indexed { base: Value<'c>, indices: Value<'c>, scale: u64 },
}

/// An access to the lanes whose element of `mask` has its top bit set.
pub struct Masked<'c> {
    pub at: Value<'c>,
    pub kind: Kind,
    pub places: Places<'c>,
    pub mask: Value<'c>,
    pub lanes: u32,
    /// The size of one lane.
    pub element: u64,
}

/// An instruction's accesses to consecutive bytes, in the order in which it makes them.
pub fn plain<'c>(module: &Module<'c>, instruction: Value<'c>) -> Vec<Access<'c>> {
    let access = |kind: Kind, operand: u32, size: Size<'c>| Access {
        kind,
        pointer: instruction.operand(operand),
        offset: 0,
        size,
    };
    let size_of = |ty: Type| Size::Fixed(module.store_size(ty));
    match instruction.opcode() {
        Opcode::Load | Opcode::Store if instruction.ordering().is_some() => Vec::new(),
        Opcode::Load if instruction.is_volatile_load() => {
            vec![access(Kind::Read, 0, size_of(instruction.ty()))]
        }
        Opcode::Load => {
            if let Some((condition, when)) = choice_of(module, instruction) {
                let bytes: u64 = module.store_size(instruction.ty());
                return vec![access(Kind::Read, 0, Size::IfChosen { condition, when, bytes })];
            }
            let whole: Access = access(Kind::Read, 0, size_of(instruction.ty()));
            used_runs(module, instruction, whole).unwrap_or_else(|| vec![whole])
        }
        Opcode::Store if is_vtable_access(instruction) => {
            vec![access(Kind::Write, 1, Size::IfChanged(instruction.operand(0)))]
        }
        Opcode::Store => vec![access(Kind::Write, 1, size_of(instruction.operand(0).ty()))],
        Opcode::Call | Opcode::Invoke => {
            let packed = |mask: u32, data: Type| Size::Packed {
                mask: instruction.operand(mask),
                element: module.store_size(data.element()),
            };
            let name: &str = instruction.callee_name();
            if let Some(operation) = memory_operation(instruction) {
                let count: Value = instruction.operand(2);
                let size: Size = match count.as_integer() {
                    Some(bytes @ 0..) => Size::Fixed(bytes as u64),
                    _ => Size::Bytes(count),
                };
                let parts: &[(Kind, u32)] = match operation {
                    MemoryOperation::Copy => &[(Kind::Read, 1), (Kind::Write, 0)],
                    MemoryOperation::Fill => &[(Kind::Write, 0)],
                    MemoryOperation::Compare => &[(Kind::Read, 0), (Kind::Read, 1)],
                };
                parts.iter().map(|&(kind, operand)| access(kind, operand, size)).collect()
            } else if let Some((writes, offset)) = string_member(instruction) {
                let kind: Kind = if writes { Kind::Write } else { Kind::Read };
                vec![Access { offset, ..access(kind, 0, Size::Fixed(1)) }]
            } else if name.starts_with("llvm.masked.expandload") {
                vec![access(Kind::Read, 0, packed(1, instruction.ty()))]
            } else if name.starts_with("llvm.masked.compressstore") {
                vec![access(Kind::Write, 1, packed(2, instruction.operand(0).ty()))]
            } else if name.starts_with("llvm.x86.") && name.contains(".ldu.dq") {
                vec![access(Kind::Read, 0, size_of(instruction.ty()))]
            } else {
                let copied =
                    |at: u32| Some(access(Kind::Read, at, size_of(instruction.copied_type(at)?)));
                (0..instruction.argument_count()).filter_map(copied).collect()
            }
        }
        _ => Vec::new(),
    }
}

/// Whether a load may be half of what was `*(c ? p : q)`. Before version 20, LLVM loads both, even in
/// a sanitised function, and gives the new loads no metadata.
pub fn may_be_an_unchosen_load(module: &Module, load: Value) -> bool {
    let is_arm = |user: Value| user.opcode() == Opcode::Select && user.operand(0) != load;
    module.llvm_major_version() < 20
        && load.opcode() == Opcode::Load
        && !load.is_volatile_load()
        && load.metadata("tbaa").is_none()
        && load.metadata("noundef").is_none()
        && load.users().next().is_some()
        && load.users().all(is_arm)
}

/// For such a load, the select's condition and the value of it that takes the load, if that is known
/// by the time of the load.
fn choice_of<'c>(module: &Module<'c>, load: Value<'c>) -> Option<(Value<'c>, bool)> {
    let select: Value = load.users().next().filter(|_| may_be_an_unchosen_load(module, load))?;
    let condition: Value = select.operand(0);
    let mut between = std::iter::successors(Some(load), |at: &Value| at.next());
    let is_known: bool = between.find(|&at: &Value| at == condition || at == select)? == select;
    (is_known && load.users().count() == 1 && condition.ty().lanes().is_none())
        .then(|| (condition, select.operand(1) == load))
}

/// The runs of lanes that are used, of a vector load that is only taken apart.
///
/// The vectoriser reads every second element by loading them all, and the others may be another
/// thread's to write.
fn used_runs<'c>(
    module: &Module<'c>,
    load: Value<'c>,
    whole: Access<'c>,
) -> Option<Vec<Access<'c>>> {
    let lanes: u32 = load.ty().lanes()?;
    let element: u64 = module.store_size(load.ty().element());
    if element * u64::from(lanes) != module.store_size(load.ty()) {
        return None;
    }
    let mut used: Vec<bool> = vec![false; lanes as usize];
    for user in load.users() {
        match user.opcode() {
            Opcode::Shuffle => user
                .shuffled_lanes()
                .filter(|lane: &u32| user.operand(lane / lanes) == load)
                .for_each(|lane: u32| used[(lane % lanes) as usize] = true),
            Opcode::ExtractElement => *used.get_mut(user.operand(1).as_integer()? as usize)? = true,
            _ => return None,
        }
    }
    let mut runs: Vec<Access> = Vec::new();
    let mut offset: u64 = 0;
    for run in used.chunk_by(|left: &bool, right: &bool| left == right) {
        let size: u64 = run.len() as u64 * element;
        if run[0] {
            runs.push(Access { offset: offset as i64, size: Size::Fixed(size), ..whole });
        }
        offset += size;
    }
    // Unoptimised code keeps loads that have no user at all.
    (!runs.is_empty()).then_some(runs)
}

/// The access of a masked load or store, a gather or a scatter.
pub fn masked<'c>(module: &Module<'c>, call: Value<'c>) -> Option<Masked<'c>> {
    let name: &str = call.callee_name().strip_prefix("llvm.")?;
    let is = |prefixes: &[&str]| prefixes.iter().any(|prefix: &&str| name.starts_with(prefix));
    let argument = |index: u32| call.operand(index);
    // LLVM 22 dropped an argument from the middle of the portable forms.
    let from_end = |back: u32| call.operand(call.argument_count() - back);
    let indexed = |base: u32| {
        let scale: u64 = from_end(1).as_integer()? as u64;
        Some(Places::Indexed { base: argument(base), indices: argument(2), scale })
    };
    let (kind, data, places, mask): (Kind, Value, Places, Value) = if is(&["masked.load."]) {
        (Kind::Read, call, Places::Consecutive(argument(0)), from_end(2))
    } else if is(&["masked.store."]) {
        (Kind::Write, argument(0), Places::Consecutive(argument(1)), from_end(1))
    } else if is(&["masked.gather."]) {
        (Kind::Read, call, Places::Pointers(argument(0)), from_end(2))
    } else if is(&["masked.scatter."]) {
        (Kind::Write, argument(0), Places::Pointers(argument(1)), from_end(1))
    } else if is(&["x86.avx.maskload.", "x86.avx2.maskload."]) {
        (Kind::Read, call, Places::Consecutive(argument(0)), argument(1))
    } else if is(&["x86.avx.maskstore.", "x86.avx2.maskstore."]) {
        (Kind::Write, argument(2), Places::Consecutive(argument(0)), argument(1))
    } else if is(&["x86.sse2.maskmov.dqu"]) {
        (Kind::Write, argument(0), Places::Consecutive(argument(2)), argument(1))
    } else if is(&["x86.avx2.gather.", "x86.avx512.mask.gather"]) {
        (Kind::Read, call, indexed(1)?, argument(3))
    } else if is(&["x86.avx512.mask.scatter"]) {
        (Kind::Write, argument(3), indexed(0)?, argument(1))
    } else {
        return None;
    };
    let mut lanes: u32 = data.ty().lanes()?.min(mask.ty().lanes()?);
    if let Places::Indexed { indices, .. } = places {
        lanes = lanes.min(indices.ty().lanes()?);
    }
    let element: u64 = module.store_size(data.ty().element());
    Some(Masked { at: call, kind, places, mask, lanes, element })
}

/// Whether clang tagged a load or store as one of an object's vtable pointer.
pub fn is_vtable_access(instruction: Value) -> bool {
    let name = || instruction.metadata("tbaa")?.node_operand(0)?.node_operand(0);
    name().is_some_and(|name: Value| name.node_text() == b"vtable pointer")
}
