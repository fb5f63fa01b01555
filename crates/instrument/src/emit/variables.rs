//! The stack slots that hold a function's flags until `mem2reg` puts them in registers.
//!
//! In a control build every flag is a limit, so that one addition to the tick voids them all.

use raddle_abi::layout::LEASE_ITERATIONS;

use super::emitter::Emitter;
use crate::llvm::{Builder, Context, Opcode, Predicate, Type, Value};
use crate::plan::flags::{FEW, Flag, Flags, Form};

/// A control build leaves a slot in memory if it is stored to more often than this. The time that LLVM
/// takes to coalesce a register's copies grows with the square of their number.
const MOST_STORES: usize = 256;

pub struct Variables<'a, 'c> {
    builder: &'a Builder<'c>,
    context: &'c Context<'c>,
    /// Only flags that something reads have a slot.
    slots: Vec<Option<Value<'c>>>,
    is_lease: Vec<bool>,
    tick: Option<Value<'c>>,
}

impl<'a, 'c> Variables<'a, 'c> {
    /// Makes the slots at the builder's position, which must be in the entry block.
    pub fn new(emitter: &'a Emitter<'_, 'c>, flags: &'a Flags<'c>) -> Variables<'a, 'c> {
        let mut variables: Variables = Variables {
            builder: &emitter.builder,
            context: emitter.context,
            slots: vec![None; flags.is_lease.len()],
            is_lease: flags.is_lease.iter().map(|&it: &bool| it || emitter.is_control).collect(),
            tick: None,
        };
        let tested = flags.decisions.iter().filter_map(|decision| match decision.form {
            Form::First => None,
            Form::Maybe(flag) | Form::After(flag) | Form::Strided(flag, _) | Form::Led(flag) => {
                Some(flag)
            }
        });
        let copied = flags.upkeep.iter().flat_map(|it| &it.entering).filter_map(|entry| entry.1);
        for flag in tested.chain(copied) {
            let ty: Type = variables.type_of(flag);
            variables.slots[flag].get_or_insert_with(|| emitter.builder.alloca(ty));
            if variables.is_lease[flag] {
                variables.tick.get_or_insert_with(|| emitter.builder.alloca(ty));
            }
        }
        variables.restart_tick();
        variables
    }

    /// Keeps `mem2reg` from the busiest slots, which would seldom get a register anyway.
    pub fn spill_busiest(&self) {
        for slot in self.slots.iter().chain([&self.tick]).flatten() {
            let mut stores = slot.users().filter(|user: &Value| user.opcode() == Opcode::Store);
            stores.nth(MOST_STORES).into_iter().for_each(Value::make_volatile);
        }
    }

    fn type_of(&self, flag: Flag) -> Type<'c> {
        self.context.int(if self.is_lease[flag] { 64 } else { 1 })
    }

    fn slot(&self, flag: Flag) -> Value<'c> {
        self.slots[flag].expect("a live flag is read somewhere")
    }

    pub fn load(&self, flag: Flag) -> Value<'c> {
        self.builder.load(self.type_of(flag), self.slot(flag))
    }

    fn tick_slot(&self) -> Value<'c> {
        self.tick.expect("a function with leases has a tick")
    }

    fn tick(&self) -> Value<'c> {
        self.builder.load(self.context.int(64), self.tick_slot())
    }

    pub fn count_iteration(&self) {
        self.builder.store(self.builder.immediate(Opcode::Add, self.tick(), 1), self.tick_slot());
    }

    /// Where every limit is cleared the tick can restart too, and so need not survive a call.
    pub fn restart_tick(&self) {
        if let Some(tick) = self.tick {
            self.builder.store(self.context.i64(0), tick);
        }
    }

    /// Makes the live flags false. If they are few, the tick is spared: it may then stay a constant.
    pub fn void(&self, live: &[Flag]) {
        if live.len() <= FEW {
            return self.clear(live);
        }
        let later: Value =
            self.builder.immediate(Opcode::Add, self.tick(), LEASE_ITERATIONS.into());
        self.builder.store(later, self.tick_slot());
    }

    pub fn test(&self, flag: Flag) -> Value<'c> {
        match self.is_lease[flag] {
            true => self.builder.compare(Predicate::Below, self.tick(), self.load(flag)),
            false => self.load(flag),
        }
    }

    /// Whether a lease is worth asking for: the loop has outlived one, or this is one tick in four.
    pub fn seems_long(&self, limit: Value<'c>) -> Value<'c> {
        let (builder, zero): (&Builder, Value) = (self.builder, self.context.i64(0));
        let phase: Value = builder.immediate(Opcode::And, self.tick(), 3);
        let is_due: Value = builder.compare(Predicate::Equal, phase, zero);
        builder.binary(Opcode::Or, is_due, builder.compare(Predicate::NotEqual, limit, zero))
    }

    pub fn clear(&self, flags: &[Flag]) {
        for &flag in flags {
            self.builder.store(self.type_of(flag).zero(), self.slot(flag));
        }
    }

    /// Sets flags to a truth value. A lease that this makes true gets its full term.
    pub fn assign(&self, flags: &[Flag], truth: Value<'c>) {
        let mut limit: Option<Value> = None;
        for &flag in flags {
            let value: Value = match self.is_lease[flag] {
                true => *limit.get_or_insert_with(|| {
                    let term: u64 = LEASE_ITERATIONS.into();
                    let end: Value = self.builder.immediate(Opcode::Add, self.tick(), term);
                    match truth.as_integer() {
                        Some(-1) => end,
                        _ => self.builder.select(truth, end, end.ty().zero()),
                    }
                }),
                false => truth,
            };
            self.builder.store(value, self.slot(flag));
        }
    }

    /// Makes a lease true for some iterations, counting the current one.
    pub fn lease(&self, flag: Flag, iterations: Value<'c>) {
        let iterations: Value = self.builder.resize(iterations, 64, false);
        self.builder
            .store(self.builder.binary(Opcode::Add, self.tick(), iterations), self.slot(flag));
    }

    pub fn copy(&self, to: Flag, from: Flag) {
        self.builder.store(self.load(from), self.slot(to));
    }
}
