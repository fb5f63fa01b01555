//! Plans a serial version: its checks, where its regions start, and which stores they must be able to undo.
//!
//! This is the compiler's half of EnfoRSer (Sengupta et al., ASPLOS 2015), in its speculative form.
//! Invariant: a check that follows another in its region knows every start that the region may have had, and
//! each store in between is logged.
//!
//! Departures: regions that share code are not copied apart, but told apart by number. A region starts at its
//! first check, not at its boundary, or where a path that has made none joins one that has.

use super::bits::Bits;
use super::dataflow::{self, Paths};
use super::steps::{self, Check, Step};
use super::tight_loops::{self, TightLoop};
use crate::analysis::cfg::{Cfg, Dominance};
use crate::analysis::locals::Memory;
use crate::llvm::{Block, Module, Opcode, Value};
use raddle_abi::serial::ENTRY_HEAD;

pub enum Place<'c> {
    /// Before the check with this index.
    Check(usize),
    /// At the top of a block, for those who come from the `fresh` blocks.
    Join { block: Block<'c>, fresh: Vec<Block<'c>> },
}

pub struct Start<'c> {
    pub place: Place<'c>,
    pub block: usize,
    /// Whether any check may go back to it.
    pub is_used: bool,
    /// The values from before it that its region may compute again, on its way round a loop.
    pub overwritten: Vec<Value<'c>>,
}

/// A store whose old bytes are kept, at `slot` in the log.
pub struct Logged<'c> {
    pub at: Value<'c>,
    pub pointer: Value<'c>,
    pub size: u64,
    pub slot: u64,
}

pub struct Regions<'c> {
    /// Each with the starts that it may go back to. The first check of a region has none.
    pub checks: Vec<(Check<'c>, Vec<usize>)>,
    pub starts: Vec<Start<'c>>,
    pub logged: Vec<Logged<'c>>,
    pub loops: Vec<TightLoop<'c>>,
}

pub fn plan<'c>(module: &Module<'c>, cfg: &Cfg<'c>, memory: &Memory<'_, 'c>) -> Regions<'c> {
    let (checks, steps): (Vec<Check>, Vec<Vec<Step>>) = steps::find(module, cfg, memory);
    let loops: Vec<TightLoop> = tight_loops::find(module, cfg, &checks, &steps);
    let checks: Vec<(Check, Vec<usize>)> = checks.into_iter().map(|it| (it, Vec::new())).collect();
    let mut regions: Regions = Regions { checks, starts: Vec::new(), logged: Vec::new(), loops };
    let has_checked: Vec<bool> = regions.place_starts(cfg, &steps);
    regions.connect(cfg, &steps);
    regions.log_stores(cfg, &steps, &has_checked);
    regions
}

/// Follows whether the region has made a check, in the one member of `facts`.
fn note_check(step: &Step, facts: &mut Bits) {
    match step {
        Step::Boundary(_) => facts.remove(0),
        Step::Check(_) => facts.insert(0),
        Step::Store { .. } => {}
    }
}

impl<'c> Regions<'c> {
    /// Returns, for each block, whether a region may enter it having made a check.
    fn place_starts(&mut self, cfg: &Cfg<'c>, steps: &[Vec<Step>]) -> Vec<bool> {
        let at_end: Vec<Bits> = dataflow::forward(cfg, 1, Paths::Some, |block, facts| {
            steps[block].iter().for_each(|step: &Step| note_check(step, facts));
        });
        let mut on_entry: Vec<bool> = Vec::new();
        for (block, steps) in steps.iter().enumerate() {
            let mut add = |place: Place<'c>| {
                self.starts.push(Start { place, block, is_used: false, overwritten: Vec::new() })
            };
            let (old, fresh): (Vec<usize>, Vec<usize>) =
                cfg.predecessors(block).iter().partition(|&&from| at_end[from].contains(0));
            if !old.is_empty() && !fresh.is_empty() {
                let fresh: Vec<Block> =
                    fresh.iter().map(|&from: &usize| cfg.blocks[from]).collect();
                add(Place::Join { block: cfg.blocks[block], fresh });
            }
            on_entry.push(!old.is_empty());
            let mut facts: Bits = if old.is_empty() { Bits::empty(1) } else { Bits::full(1) };
            for step in steps {
                if let (&Step::Check(index), false) = (step, facts.contains(0)) {
                    add(Place::Check(index));
                }
                note_check(step, &mut facts);
            }
        }
        on_entry
    }

    /// Finds the starts that reach each check.
    fn connect(&mut self, cfg: &Cfg<'c>, steps: &[Vec<Step<'c>>]) {
        let mut at_join: Vec<Option<usize>> = vec![None; steps.len()];
        let mut at_check: Vec<Option<usize>> = vec![None; self.checks.len()];
        for (number, start) in self.starts.iter().enumerate() {
            match start.place {
                Place::Join { .. } => at_join[start.block] = Some(number),
                Place::Check(index) => at_check[index] = Some(number),
            }
        }
        let mut entering: Vec<Vec<usize>> = vec![Vec::new(); steps.len()];
        dataflow::forward(cfg, self.starts.len(), Paths::Some, |block, open| {
            entering[block] = open.members().collect();
            at_join[block].inspect(|&number: &usize| open.insert(number));
            for step in &steps[block] {
                match *step {
                    Step::Boundary(_) => open.clear(),
                    Step::Check(index) => match at_check[index] {
                        Some(number) => open.insert(number),
                        None => self.checks[index].1 = open.members().collect(),
                    },
                    Step::Store { .. } => {}
                }
            }
        });
        for &number in self.checks.iter().flat_map(|(_, starts)| starts) {
            self.starts[number].is_used = true;
        }

        let dominance: Dominance = cfg.dominance();
        for (block, entering) in entering.into_iter().enumerate() {
            for number in entering {
                let start: &mut Start = &mut self.starts[number];
                if start.is_used && dominance.holds(block, start.block) {
                    let end: Option<Value> = steps[block].iter().find_map(Step::boundary);
                    let computed =
                        cfg.blocks[block].instructions().take_while(|&at| Some(at) != end);
                    let is_home: bool = block == start.block;
                    let outlives_block = |at: &Value<'c>| {
                        at.users().any(|it| {
                            is_home || it.block() != at.block() || it.opcode() == Opcode::Phi
                        })
                    };
                    start.overwritten.extend(computed.filter(outlives_block));
                }
            }
        }
    }

    /// Logs the stores that lie between two checks. Those on different paths share their slots.
    fn log_stores(&mut self, cfg: &Cfg, steps: &[Vec<Step<'c>>], has_checked: &[bool]) {
        let mut precedes_check: Vec<Vec<bool>> = vec![Vec::new(); steps.len()];
        dataflow::backward(cfg, 1, |block, facts| {
            let follow = |step: &Step| {
                note_check(step, facts);
                facts.contains(0)
            };
            precedes_check[block] = steps[block].iter().rev().map(follow).collect();
            precedes_check[block].reverse();
        });
        // Every cycle has a boundary, so the sizes stop growing.
        let mut used: Vec<u64> = vec![0; steps.len()];
        let mut changed: bool = true;
        while std::mem::take(&mut changed) {
            self.logged.clear();
            for (block, steps) in steps.iter().enumerate() {
                let mut slot: u64 =
                    cfg.predecessors(block).iter().map(|&it| used[it]).max().unwrap_or(0);
                let mut follows_check: bool = has_checked[block];
                for (step, &precedes_check) in steps.iter().zip(&precedes_check[block]) {
                    match *step {
                        Step::Boundary(_) => (slot, follows_check) = (0, false),
                        Step::Check(_) => follows_check = true,
                        Step::Store { at, pointer, size } if follows_check && precedes_check => {
                            self.logged.push(Logged { at, pointer, size, slot });
                            slot += entry_size(size);
                        }
                        Step::Store { .. } => {}
                    }
                }
                changed |= std::mem::replace(&mut used[block], slot) != slot;
            }
        }
    }

    /// The bytes that the undo log needs.
    pub fn log_size(&self) -> u64 {
        self.logged.iter().map(|it: &Logged| it.slot + entry_size(it.size)).max().unwrap_or(0)
    }
}

fn entry_size(stored: u64) -> u64 {
    ENTRY_HEAD + stored.next_multiple_of(8)
}
