//! Safe points: where a thread counts its progress, and answers other threads.
//!
//! Invariant: the tick in memory is always up to date. A loop with no calls also keeps it in a
//! register, so that one iteration need not wait for the store of the last.

use raddle_abi::control::SAFE_POINT;
use raddle_abi::layout::{TICK, TICK_LIMIT};

use crate::analysis::cfg::Cfg;
use crate::analysis::sites::site_of;
use crate::emit::call_stack::Pushing;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Odds, Opcode, Predicate, Value};
use crate::plan::clusters::{Checks, Event};

/// Emits a safe point before `at`, where no flag is live. Returns its first instruction.
pub fn emit<'c>(emitter: &Emitter<'_, 'c>, at: Value<'c>, pushing: Pushing) -> Value<'c> {
    let done: Block = emitter.builder.split_before(at);
    let tick: Value = load_tick(emitter);
    poll(emitter, emitter.builder.immediate(Opcode::Add, tick, 1), done, pushing);
    emitter.builder.jump(done);
    tick
}

fn load_tick<'c>(emitter: &Emitter<'_, 'c>) -> Value<'c> {
    emitter.builder.load_volatile(emitter.context.int(64), emitter.gs_word(TICK))
}

/// Stores the new tick and goes to `done`, or calls the runtime and leaves the builder after the call.
fn poll<'c>(emitter: &Emitter<'_, 'c>, tick: Value<'c>, done: Block<'c>, pushing: Pushing) {
    let builder: &Builder = &emitter.builder;
    builder.store_volatile(tick, emitter.gs_word(TICK));
    let limit: Value = builder.load_volatile(tick.ty(), emitter.gs_word(TICK_LIMIT));
    emitter.leave_if(builder.compare(Predicate::Below, tick, limit), Odds::AlmostAlways, done);
    pushing.around(emitter, || emitter.call_cold(SAFE_POINT, emitter.context.void(), &[]));
}

/// The safe points at the heads of a function's cycles.
pub struct Cycles<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    cfg: &'a Cfg<'c>,
    /// For each block, whether it heads a loop that keeps the tick in a register.
    is_tight: Vec<bool>,
    /// That register, until `mem2reg`.
    copy: Option<Value<'c>>,
}

impl<'a, 'c> Cycles<'a, 'c> {
    /// The builder must be in the entry block.
    pub fn new(emitter: &'a Emitter<'_, 'c>, cfg: &'a Cfg<'c>, checks: &Checks) -> Cycles<'a, 'c> {
        let mut is_tight: Vec<bool> = cfg.tight_loops(|block: usize| {
            checks.events[block].iter().any(|it: &Event| !matches!(it, Event::Check(_)))
        });
        // An invoke that enters the loop would leave no place to load the tick.
        for (header, is_tight) in is_tight.iter_mut().enumerate() {
            let mut before = cfg.predecessors(header).iter();
            *is_tight &= before.all(|&from: &usize| !cfg.blocks[from].terminator().is_call());
        }
        let copy: Option<Value> =
            is_tight.contains(&true).then(|| emitter.builder.alloca(emitter.context.int(64)));
        Cycles { emitter, cfg, is_tight, copy }
    }

    /// The register of the tight loop that holds a block.
    fn copy_in(&self, block: usize) -> Option<Value<'c>> {
        self.copy.filter(|_| self.cfg.innermost_loop(block).is_some_and(|it| self.is_tight[it]))
    }

    /// Emits the block's safe point, if it has one, and leaves the builder before `start`.
    /// `void` emits what makes the flags false.
    pub fn begin_block(
        &self,
        block: usize,
        start: Value<'c>,
        pushing: Pushing,
        void: impl FnOnce(),
    ) {
        let (emitter, builder): (_, &Builder) = (self.emitter, &self.emitter.builder);
        if !self.cfg.is_cycle_head(block) {
            return;
        }
        builder.locate(site_of(start));
        let done: Block = builder.split_before(start);
        let copy: Option<Value> = self.copy_in(block);
        let old: Value =
            copy.map_or_else(|| load_tick(emitter), |it| builder.load(emitter.context.int(64), it));
        let new: Value = builder.immediate(Opcode::Add, old, 1);
        copy.map(|copy: Value| builder.store(new, copy));
        poll(emitter, new, done, pushing);
        void();
        self.follow_hook(block);
        builder.jump(done);
        builder.locate(None);
        builder.before(start);
    }

    /// The runtime may have raised the tick.
    pub fn follow_hook(&self, block: usize) {
        if let Some(copy) = self.copy_in(block) {
            self.emitter.builder.store(load_tick(self.emitter), copy);
        }
    }

    /// Loads the register if the block may enter a tight loop.
    pub fn end_block(&self, block: usize) {
        let enters = |&to: &usize| self.is_tight[to] && !self.cfg.in_loop(block, to);
        if let Some(copy) = self.copy.filter(|_| self.cfg.successors(block).iter().any(enters)) {
            self.emitter.builder.store(load_tick(self.emitter), copy);
        }
    }
}
