//! Decides how checks share their results.
//!
//! Clusters with one base form a *group*, which has a read flag and a write flag.
//!
//! Invariant: a flag is true only if, since the base was defined and since the last expiry point, a
//! real access found permission for the whole object. A flag that lives across a back edge is a
//! *lease*: it holds a limit, and is true while a tick that counts iterations is below that limit.
//!
//! Safety rests on liveness alone: wherever a flag must die and a later check might test it, it is
//! cleared. The two forward analyses only choose the cheapest form for each check.

use rustc_hash::FxHashMap;

use super::bits::Bits;
use super::clusters::{Checks, Cluster, Event};
use super::dataflow::{Paths, backward, forward};
use super::walks::{self, Walk};
use crate::analysis::accesses::Kind;
use crate::analysis::cfg::Cfg;
use crate::analysis::locals::started_variable;
use crate::analysis::stride::Loop;
use crate::llvm::{Module, Opcode, Value};

/// A flag may be cleared in this many places for each check that gains by it.
const CLEARS_PER_TEST: usize = 4;
/// A loop may clear the limits of its strided clusters this many times in all.
const CLEARS_PER_LOOP: usize = 64;

/// A control build voids this many flags one by one. A list of live flags ends once it is longer.
pub const FEW: usize = 4;

/// The index of a flag. A group's read flag is even, and its write flag is the next.
pub type Flag = usize;

/// What is known about a check's flag when it runs.
#[derive(Clone)]
pub enum Form<'c> {
    /// It is false, or not worth keeping: probe.
    First,
    /// Test it, then probe.
    Maybe(Flag),
    /// A check has just tried to set it, so a probe would fail too: test it, then call the runtime.
    After(Flag),
    /// The cluster has a limit of its own, which a lease of chunks can set too.
    Strided(Flag, Walk<'c>),
    /// It moves beside a strided cluster that has just tried to set this limit: test it, then call the runtime.
    Led(Flag),
}

pub struct Decision<'c> {
    pub form: Form<'c>,
    /// The group's flags that take the result, because a later check may test them.
    pub sets: Vec<Flag>,
    /// The other flags that are live after it; see [`FEW`].
    pub bystanders: Vec<Flag>,
}

/// What happens to flags in one block, apart from its checks.
#[derive(Clone, Default)]
pub struct Upkeep {
    /// Whether the block starts by counting an iteration.
    pub ticks: bool,
    /// The flags that are live as it is entered; see [`FEW`].
    pub live: Vec<Flag>,
    /// Cleared at the start, since the block defines their base.
    pub cleared_at_start: Vec<Flag>,
    /// Cleared at each of the block's events.
    pub cleared_at_event: Vec<Vec<Flag>>,
    /// The limits of the strided clusters of a loop that the block may enter, each with the flag that
    /// it starts as a copy of. With none it starts false.
    pub entering: Vec<(Flag, Option<Flag>)>,
}

pub struct Flags<'c> {
    /// For each cluster.
    pub decisions: Vec<Decision<'c>>,
    /// For each block.
    pub upkeep: Vec<Upkeep>,
    /// For each flag, whether it holds a limit.
    pub is_lease: Vec<bool>,
}

struct Planner<'a, 'c> {
    cfg: &'a Cfg<'c>,
    checks: &'a Checks<'c>,
    /// The read flag of each base whose checks could share a result.
    groups: FxHashMap<Value<'c>, Flag>,
    /// The read flags of the bases that each block defines.
    defined: Vec<Vec<Flag>>,
    /// Each cluster's own flag, if its base has any.
    own: Vec<Option<Flag>>,
    /// The flags that each cluster's result is good for.
    results: Vec<Vec<Flag>>,
    count: usize,
    plan: Flags<'c>,
}

pub fn decide<'c>(module: &Module<'c>, cfg: &Cfg<'c>, checks: &Checks<'c>) -> Flags<'c> {
    let mut planner: Planner = Planner::new(cfg, checks);
    let may_be_set: Vec<Bits> = planner.classify(Paths::Some);
    planner.find_strided(module, &may_be_set);
    planner.classify(Paths::All);
    let mut live: Vec<Bits> = planner.find_live();
    if planner.drop_costly() {
        live = planner.find_live();
    }
    planner.find_leases(&may_be_set, &live);
    planner.plan
}

impl<'a, 'c> Planner<'a, 'c> {
    fn new(cfg: &'a Cfg<'c>, checks: &'a Checks<'c>) -> Planner<'a, 'c> {
        let mut uses: FxHashMap<Value, usize> = FxHashMap::default();
        for cluster in &checks.clusters {
            *uses.entry(cluster.base).or_default() += 1;
        }
        let first_cycle: Option<usize> = (0..cfg.blocks.len()).find(|&at| cfg.is_cycle_head(at));
        let mut groups: FxHashMap<Value, Flag> = FxHashMap::default();
        let mut defined: Vec<Vec<Flag>> = vec![Vec::new(); cfg.blocks.len()];
        for cluster in &checks.clusters {
            let home: usize = cfg.home(cluster.base).unwrap_or(0);
            let may_repeat: bool =
                home != cluster.block && first_cycle.is_some_and(|head| head <= cluster.block);
            if (uses[&cluster.base] > 1 || may_repeat) && !groups.contains_key(&cluster.base) {
                defined[home].push(groups.len() * 2);
                groups.insert(cluster.base, groups.len() * 2);
            }
        }

        let flag_of = |cluster: &Cluster<'c>| {
            Some(groups.get(&cluster.base)? + usize::from(cluster.kind() == Kind::Write))
        };
        let own: Vec<Option<Flag>> = checks.clusters.iter().map(flag_of).collect();
        let results_of = |(cluster, own): (&Cluster, &Option<Flag>)| match (cluster.extent(), *own)
        {
            (Some(_), Some(flag)) => (flag & !1..=flag).collect(),
            _ => Vec::new(),
        };
        let results: Vec<Vec<Flag>> = checks.clusters.iter().zip(&own).map(results_of).collect();
        let count: usize = groups.len() * 2;
        let plan: Flags = Flags {
            decisions: own
                .iter()
                .map(|_| Decision { form: Form::First, sets: Vec::new(), bystanders: Vec::new() })
                .collect(),
            upkeep: vec![Upkeep::default(); cfg.blocks.len()],
            is_lease: vec![false; count],
        };
        Planner { cfg, checks, groups, defined, own, results, count, plan }
    }

    /// Finds the checks that an earlier one precedes on some paths, or on all. Returns the flags that
    /// have been tried at the end of each block.
    fn classify(&mut self, paths: Paths) -> Vec<Bits> {
        let mut preceded: Vec<bool> = vec![false; self.own.len()];
        let at_end: Vec<Bits> = forward(self.cfg, self.count, paths, |block, tried: &mut Bits| {
            for &group in &self.defined[block] {
                take_group(tried, group);
            }
            for &event in &self.checks.events[block] {
                match event {
                    Event::Check(index) => {
                        preceded[index] = self.own[index].is_some_and(|own| tried.contains(own));
                        // A strided check usually passes without looking at its group's flag.
                        if !matches!(
                            self.plan.decisions[index].form,
                            Form::Strided(..) | Form::Led(_)
                        ) {
                            self.results[index].iter().for_each(|&flag| tried.insert(flag));
                        }
                    }
                    Event::Expiry(_) => tried.clear(),
                    Event::Rebirth { base, .. } => {
                        if let Some(&group) = self.groups.get(&base) {
                            take_group(tried, group);
                        }
                    }
                }
            }
        });
        for (index, decision) in self.plan.decisions.iter_mut().enumerate() {
            match (self.own[index].filter(|_| preceded[index]), paths, &decision.form) {
                (Some(flag), Paths::Some, _) => decision.form = Form::Maybe(flag),
                (Some(flag), Paths::All, Form::Maybe(_)) => decision.form = Form::After(flag),
                _ => {}
            }
        }
        at_end
    }

    fn find_strided(&mut self, module: &Module<'c>, may_be_set: &[Bits]) {
        let cfg: &Cfg = self.cfg;
        let mut expiries: Vec<usize> = vec![0; cfg.blocks.len()];
        for (block, events) in self.checks.events.iter().enumerate() {
            let count: usize = events.iter().filter(|it| matches!(it, Event::Expiry(_))).count();
            cfg.loops_around(block).for_each(|header: usize| expiries[header] += count);
        }
        let mut clears: Vec<usize> = vec![0; cfg.blocks.len()];
        for (index, cluster) in self.checks.clusters.iter().enumerate() {
            let (Form::Maybe(shared), Some(header)) =
                (&self.plan.decisions[index].form, cfg.innermost_loop(cluster.block))
            else {
                continue;
            };
            let shared: Flag = *shared;
            if cluster.extent().is_none()
                || clears[header] + expiries[header] > CLEARS_PER_LOOP
                || !cfg.latches(header).any(|latch: usize| may_be_set[latch].contains(shared))
                || self.is_reborn_in(cluster.base, header)
            {
                continue;
            }
            let Some(stride) = (Loop { module, cfg, header }).stride(&cluster.shape) else {
                continue;
            };

            let limit: Flag = self.plan.is_lease.len();
            self.plan.is_lease.push(true);
            let (walk, led): (Walk, Vec<usize>) = walks::lead(module, self.checks, index, stride);
            self.plan.decisions[index].form = Form::Strided(limit, walk);
            led.into_iter().for_each(|it: usize| self.plan.decisions[it].form = Form::Led(limit));
            self.plan.upkeep[header].ticks = true;
            clears[header] += expiries[header];
            for &from in cfg.predecessors(header).iter().filter(|&&it| !cfg.in_loop(it, header)) {
                let source: Option<Flag> = may_be_set[from].contains(shared).then_some(shared);
                self.plan.is_lease[shared] |= source.is_some();
                self.plan.upkeep[from].entering.push((limit, source));
            }
        }
    }

    fn is_reborn_in(&self, local: Value<'c>, header: usize) -> bool {
        local.opcode() == Opcode::Alloca
            && local.users().any(|user| {
                started_variable(user).is_some() && !self.cfg.is_invariant(user, header)
            })
    }

    /// Works out which flags each check sets and each event clears. Returns the flags that are live at
    /// the start of each block.
    fn find_live(&mut self) -> Vec<Bits> {
        let Flags { decisions, upkeep, is_lease } = &mut self.plan;
        backward(self.cfg, is_lease.len(), |block: usize, live: &mut Bits| {
            let upkeep: &mut Upkeep = &mut upkeep[block];
            for &(limit, source) in &upkeep.entering {
                live.remove(limit);
                source.into_iter().for_each(|flag: Flag| live.insert(flag));
            }
            let events: &[Event] = &self.checks.events[block];
            upkeep.cleared_at_event.resize(events.len(), Vec::new());
            for (&event, cleared) in events.iter().zip(&mut upkeep.cleared_at_event).rev() {
                match event {
                    Event::Check(index) => {
                        let Decision { form, sets, bystanders } = &mut decisions[index];
                        sets.clear();
                        sets.extend(
                            self.results[index].iter().filter(|&&flag| live.contains(flag)),
                        );
                        let is_own = |flag: &Flag| {
                            sets.contains(flag)
                                || matches!(*form, Form::Strided(it, _) if it == *flag)
                        };
                        *bystanders =
                            live.members().filter(|it| !is_own(it)).take(FEW + 1).collect();
                        match *form {
                            Form::First => sets.iter().for_each(|&flag: &Flag| live.remove(flag)),
                            Form::Maybe(flag)
                            | Form::After(flag)
                            | Form::Strided(flag, _)
                            | Form::Led(flag) => live.insert(flag),
                        }
                    }
                    Event::Expiry(_) => {
                        *cleared = live.members().collect();
                        live.clear();
                    }
                    Event::Rebirth { base, .. } => {
                        let group: Option<&Flag> = self.groups.get(&base);
                        *cleared = group.map_or(Vec::new(), |&group| take_group(live, group));
                    }
                }
            }
            upkeep.cleared_at_start =
                self.defined[block].iter().flat_map(|&group| take_group(live, group)).collect();
            upkeep.live = live.members().take(FEW + 1).collect();
        })
    }

    /// Gives up on flags that would be cleared far more often than tested, as in an interpreter's
    /// loop. That bounds the number of clears by the number of checks.
    fn drop_costly(&mut self) -> bool {
        let mut budget: Vec<isize> = vec![0; self.plan.is_lease.len()];
        for decision in &self.plan.decisions {
            if let Form::Maybe(flag) = decision.form {
                budget[flag] += CLEARS_PER_TEST as isize;
            }
        }
        for upkeep in &self.plan.upkeep {
            upkeep.cleared_at_event.iter().flatten().for_each(|&flag: &Flag| budget[flag] -= 1);
        }
        let mut dropped: bool = false;
        for decision in &mut self.plan.decisions {
            if matches!(decision.form, Form::Maybe(flag) if budget[flag] < 0) {
                decision.form = Form::First;
                dropped = true;
            }
        }
        dropped
    }

    fn find_leases(&mut self, may_be_set: &[Bits], live: &[Bits]) {
        for (head, live) in live.iter().enumerate() {
            for latch in self.cfg.latches(head) {
                for flag in live.members().take_while(|&flag: &Flag| flag < self.count) {
                    if may_be_set[latch].contains(flag) {
                        self.plan.is_lease[flag] = true;
                        self.plan.upkeep[head].ticks = true;
                    }
                }
            }
        }
    }
}

/// Removes a group's flags from a set, and returns those that were in it.
fn take_group(set: &mut Bits, group: Flag) -> Vec<Flag> {
    let taken: Vec<Flag> = (group..group + 2).filter(|&flag: &Flag| set.contains(flag)).collect();
    taken.iter().for_each(|&flag: &Flag| set.remove(flag));
    taken
}
