//! The pieces of the runtime's contract, as IR: its entry points and the memory that it shares.

use raddle_abi::entry;
use raddle_abi::layout::{
    ADDRESS_BITS, CHUNK_PERMIT, GRANULE_SHIFT, OBJECT_MAP, PERMIT_SLOTS, PERMITS,
};

use crate::analysis::accesses::Kind;
use crate::llvm::{Block, Builder, Context, Module, Odds, Opcode, Predicate, Type, Value};
use crate::plan::walks::Walk;

/// The address space of pointers relative to `gs`.
const GS: u32 = 256;
/// LLVM's number for `preserve_mostcc`.
const PRESERVE_MOST: u32 = 14;

pub struct Emitter<'a, 'c> {
    pub module: &'a Module<'c>,
    pub context: &'c Context<'c>,
    pub builder: Builder<'c>,
    pub is_control: bool,
}

impl<'a, 'c> Emitter<'a, 'c> {
    pub fn new(module: &'a Module<'c>, is_control: bool) -> Emitter<'a, 'c> {
        Emitter {
            module,
            context: module.context,
            builder: Builder::new(module.context),
            is_control,
        }
    }

    /// An empty block at the end of the current function, away from the hot path.
    pub fn new_block(&self) -> Block<'c> {
        self.builder.block().function().append_block()
    }

    /// Goes to `exit` if `condition` holds, and goes on in a new block if not.
    pub fn leave_if(&self, condition: Value<'c>, odds: Odds, exit: Block<'c>) {
        let otherwise: Block = self.new_block();
        self.builder.branch(condition, odds, exit, otherwise);
        self.builder.at_end(otherwise);
    }

    /// Calls an entry point that has the C convention.
    pub fn call(&self, name: &str, result: Type<'c>, arguments: &[Value<'c>]) -> Value<'c> {
        let function: Value = self.module.function(name).unwrap_or_else(|| {
            let parameters: Vec<Type> = arguments.iter().map(|value: &Value| value.ty()).collect();
            let function: Value = self.module.add_function(name, result.function_of(&parameters));
            function.add_attribute("nounwind");
            function.add_attribute("nonlazybind");
            function
        });
        // The return address is the site, so each call has to stay a call of its own.
        let call: Value = self.builder.call(function, arguments);
        call.add_attribute("nomerge");
        call.forbid_tail_call();
        call
    }

    /// Calls one of the cold entry points.
    pub fn call_cold(&self, name: &str, result: Type<'c>, arguments: &[Value<'c>]) -> Value<'c> {
        let call: Value = self.call(name, result, arguments);
        call.callee().set_convention(PRESERVE_MOST);
        call.set_convention(PRESERVE_MOST);
        call.add_attribute("cold");
        call
    }

    /// Gives one access to the runtime, and returns its grant.
    pub fn report(&self, kind: Kind, address: Value<'c>, size: Value<'c>) -> Value<'c> {
        let (sized, range): (&str, &str) = match kind {
            Kind::Read => (entry::READ, entry::READ_RANGE),
            Kind::Write => (entry::WRITE, entry::WRITE_RANGE),
        };
        let grant: Type = self.context.int(32);
        match size.as_integer().filter(|&size: &i64| entry::ACCESS_SIZES.contains(&(size as u64))) {
            Some(size) => self.call_cold(&format!("{sized}{size}"), grant, &[address]),
            None => self.call_cold(range, grant, &[address, size]),
        }
    }

    /// Asks for how many iterations a walk from `anchor` stays in chunks that the thread may touch.
    pub fn lease(&self, kind: Kind, anchor: Value<'c>, walk: &Walk<'c>) -> Value<'c> {
        let (builder, context, (low, high)) = (&self.builder, self.context, walk.extent);
        let products = walk.stride.iter().map(|product| {
            product.factors.iter().fold(context.i64(product.scale as u64), |so_far: Value, term| {
                builder.binary(Opcode::Mul, builder.resize(term.value, 64, term.signed), so_far)
            })
        });
        let distance: Option<Value> = products.reduce(|a, b| builder.binary(Opcode::Add, a, b));
        let arguments: [Value; 3] = [
            builder.offset(anchor, low),
            context.i64(high.abs_diff(low)),
            distance.unwrap_or(context.i64(0)),
        ];
        let name: &str = if kind == Kind::Write { entry::LEASE_WRITE } else { entry::LEASE_READ };
        self.call_cold(name, context.int(32), &arguments)
    }

    pub fn intrinsic(&self, name: &str, overloads: &[Type], arguments: &[Value]) -> Value<'c> {
        self.builder.call(self.module.intrinsic(name, overloads), arguments)
    }

    /// An address that inline assembly is given, as a pointer or as an integer.
    pub fn as_pointer(&self, address: Value<'c>) -> Value<'c> {
        match address.ty().bits() {
            Some(_) => self.builder.cast(Opcode::IntToPtr, address, self.context.pointer()),
            None => address,
        }
    }

    /// A pointer to the byte at a 64-bit offset from `gs`.
    pub fn gs(&self, offset: Value<'c>) -> Value<'c> {
        self.builder.cast(Opcode::IntToPtr, offset, self.context.pointer_in(GS))
    }

    pub fn gs_word(&self, offset: usize) -> Value<'c> {
        self.gs(self.context.i64(offset as u64))
    }

    /// Loads the id of the object at an address that the program is about to touch.
    ///
    /// The load is volatile, so LLVM can neither reuse nor hoist it, nor the permit's that depends on it.
    pub fn object_id(&self, pointer: Value<'c>) -> Value<'c> {
        let address: Value = self.builder.address_of(pointer);
        self.id_of_granule(self.builder.immediate(Opcode::LShr, address, GRANULE_SHIFT.into()))
    }

    /// As [`Emitter::object_id`], for an access that may be empty and so have any address at all.
    pub fn object_id_of_any(&self, pointer: Value<'c>) -> Value<'c> {
        let unused: u64 = (u64::BITS - ADDRESS_BITS).into();
        let top: Value =
            self.builder.immediate(Opcode::Shl, self.builder.address_of(pointer), unused);
        let shift: u64 = unused + u64::from(GRANULE_SHIFT);
        self.id_of_granule(self.builder.immediate(Opcode::LShr, top, shift))
    }

    fn id_of_granule(&self, granule: Value<'c>) -> Value<'c> {
        self.builder.load_volatile(self.context.int(32), self.map_entry(granule))
    }

    fn map_entry(&self, granule: Value<'c>) -> Value<'c> {
        let address: Value = self.element_address(OBJECT_MAP, granule, 4);
        self.builder.cast(Opcode::IntToPtr, address, self.context.pointer())
    }

    /// If `call` prefetches, also prefetches the map entry that the access's check will read.
    pub fn follow_prefetch(&self, call: Value<'c>) {
        if call.callee_name().starts_with("llvm.prefetch")
            && call.operand(0).ty().is_plain_pointer()
        {
            self.builder.locate(call.location());
            self.builder.before(call);
            let address: Value = self.builder.address_of(call.operand(0));
            let granule: Value =
                self.builder.immediate(Opcode::LShr, address, GRANULE_SHIFT.into());
            let (read, keep, data): (u32, u32, u32) = (0, 3, 1);
            let [read, keep, data]: [Value; 3] = [read, keep, data].map(|it| self.context.i32(it));
            self.builder.call(call.callee(), &[self.map_entry(granule), read, keep, data]);
        }
    }

    /// Whether the thread's permit for object `id` equals `expected`.
    pub fn has_permit(&self, kind: Kind, id: Value<'c>, expected: Value<'c>) -> Value<'c> {
        self.builder.compare(Predicate::Equal, self.permit(kind, id), expected)
    }

    /// Whether the thread has a permit for `id`, be that an object or a chunk.
    pub fn has_either_permit(&self, kind: Kind, id: Value<'c>) -> Value<'c> {
        let difference: Value = self.builder.binary(Opcode::Xor, self.permit(kind, id), id);
        let rest: Value = self.builder.immediate(Opcode::And, difference, (!CHUNK_PERMIT).into());
        self.builder.compare(Predicate::Equal, rest, rest.ty().zero())
    }

    fn permit(&self, kind: Kind, id: Value<'c>) -> Value<'c> {
        let builder: &Builder = &self.builder;
        let slot: Value = builder.immediate(Opcode::And, id, PERMIT_SLOTS as u64 - 1);
        let column: usize = PERMITS + if kind == Kind::Write { 4 } else { 0 };
        let place: Value =
            self.gs(self.element_address(column, builder.resize(slot, 64, false), 8));
        builder.load(id.ty(), place)
    }

    /// Integer arithmetic, because LLVM would keep a constant pointer in a register of its own.
    pub fn element_address(&self, table: usize, index: Value<'c>, size: u64) -> Value<'c> {
        let offset: Value = self.builder.immediate(Opcode::Shl, index, size.ilog2().into());
        self.builder.immediate(Opcode::Add, offset, table as u64)
    }
}
