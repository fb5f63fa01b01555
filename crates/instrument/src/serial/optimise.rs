//! Optimises serial versions.
//!
//! Invariant: no access moves across a boundary. Each is, or stands between, calls that LLVM knows nothing
//! about, and no pass here infers anything about a call. Inlining a call merges the regions beside it.

use super::marks;
use crate::llvm::{Machine, Module};
use crate::{Error, OptLevel, Settings, Source};

pub fn run(module: &Module, machine: &Machine, settings: &Settings) -> Result<(), Error> {
    // A second description of each type and variable would double the time that they take.
    machine.run_passes("strip-nonlinetable-debuginfo")?;
    marks::put_polls_on_back_edges(module, settings.source == Source::Clang);
    if settings.source == Source::OptimisedRust {
        return Ok(());
    }
    let has_coroutines: bool =
        module.functions().iter().any(|it| it.name().starts_with("llvm.coro."));
    if has_coroutines || settings.opt_level == OptLevel::O0 {
        machine.run_passes("default<O0>")?;
    }
    if settings.opt_level != OptLevel::O0 {
        marks::make_boundaries_opaque(module);
        machine.run_passes(&pipeline(module))?;
    }
    // Tail recursion has become loops.
    marks::put_polls_on_back_edges(module, false);
    Ok(())
}

/// Polls keep loops from being vectorised. Short ones are unrolled, since assembly may need their counters to be
/// constants.
fn pipeline(module: &Module) -> String {
    let combine: &str = match module.llvm_major_version() {
        ..18 => "instcombine",
        _ => "instcombine<no-verify-fixpoint>",
    };
    format!(
        "function(lower-expect,simplifycfg,sroa,early-cse),\
         cgscc(devirt<4>(inline,function(sroa,early-cse<memssa>,jump-threading,correlated-propagation,\
         simplifycfg,{combine},memcpyopt,sroa,loop-mssa(licm),loop(loop-unroll-full),gvn,sccp,dse,adce,simplifycfg,{combine}))),\
         globaldce,\
         function(lower-constant-intrinsics,instsimplify,\
         simplifycfg<switch-range-to-icmp;switch-to-lookup>,tailcallelim)"
    )
}
