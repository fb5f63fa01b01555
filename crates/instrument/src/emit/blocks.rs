//! Goes through a function's blocks, and emits what was planned for each.

use super::call_stack::Pushing;
use super::checks::Check;
use super::control::holds::Holder;
use super::control::safe_points::Cycles;
use super::emitter::Emitter;
use super::variables::Variables;
use crate::analysis::cfg::Cfg;
use crate::analysis::locals::first_after_allocas;
use crate::llvm::{Builder, Value};
use crate::plan::clusters::{Checks, Event};
use crate::plan::flags::{Flags, Upkeep};

pub fn emit<'c>(
    emitter: &Emitter<'_, 'c>,
    cfg: &Cfg<'c>,
    checks: &Checks<'c>,
    flags: &Flags<'c>,
    holder: &Holder<'_, 'c>,
) {
    let (builder, pushing): (&Builder, Pushing) = (&emitter.builder, holder.pushing);
    builder.locate(None);
    builder.before(first_after_allocas(emitter.module, cfg.blocks[0]));
    let cycles: Option<Cycles> = emitter.is_control.then(|| Cycles::new(emitter, cfg, checks));
    let variables: Variables = Variables::new(emitter, flags);
    for (number, &block) in cfg.blocks.iter().enumerate() {
        let upkeep: &Upkeep = &flags.upkeep[number];
        builder.locate(None);
        if number > 0 {
            let start: Value = block.start();
            builder.before(start);
            if let Some(cycles) = &cycles {
                cycles.begin_block(number, start, pushing, || variables.void(&upkeep.live));
            }
        }
        if upkeep.ticks {
            variables.count_iteration();
        }
        variables.clear(&upkeep.cleared_at_start);

        let check = |index: usize| Check {
            emitter,
            variables: &variables,
            cluster: &checks.clusters[index],
            decision: &flags.decisions[index],
            in_loop: cfg.innermost_loop(number).is_some(),
        };
        for (&event, cleared) in checks.events[number].iter().zip(&upkeep.cleared_at_event) {
            match (event, &cycles) {
                (Event::Check(index), None) => check(index).emit(pushing),
                (Event::Check(index), Some(cycles)) => {
                    let parts: Vec<Check> = checks.of_instruction(index).map(check).collect();
                    holder.check(&parts, || cycles.follow_hook(number));
                }
                (Event::Expiry(at) | Event::Rebirth { at, .. }, _) => {
                    builder.locate(None);
                    builder.before(at);
                    variables.clear(cleared);
                    if matches!(event, Event::Expiry(_)) {
                        variables.restart_tick();
                    }
                }
            }
        }

        builder.locate(None);
        builder.before(block.terminator());
        for &(limit, source) in &upkeep.entering {
            match source {
                Some(shared) => variables.copy(limit, shared),
                None => variables.clear(&[limit]),
            }
        }
        cycles.iter().for_each(|cycles: &Cycles| cycles.end_block(number));
    }
    if emitter.is_control {
        variables.spill_busiest();
    }
}
