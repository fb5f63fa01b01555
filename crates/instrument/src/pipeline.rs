//! The order of work: link, mark, optimise, instrument, clean up, emit.

use crate::llvm::{Api, Context, Machine, Module};
use crate::serial::{self, Apart, Versions};
use crate::{Error, OptLevel, Output, Settings, Source, blocks, emit, sections};

/// Gives each loop one way in, so that a pointer that walks an array has a base outside the loop.
const PREPARE: &str = "function(loop-simplify)";
/// Puts the flags in registers. Nothing that could merge, move or invent an access may run here.
const CLEAN_UP: &str = "function(mem2reg)";

pub fn compile(api: &Api, modules: &[&[u8]], settings: &Settings) -> Result<Vec<u8>, Error> {
    let context: Context = Context::new(api);
    let module: Module = link(&context, modules)?;
    let machine: Machine = Machine::new(&module, settings)?;

    blocks::close(&module)?;
    if settings.source != Source::Clang {
        mark(&module);
    }
    let serial: Option<Apart> =
        settings.control.then(|| serial::make(&module, settings)).transpose()?;
    if settings.source != Source::OptimisedRust {
        machine.run_passes(optimiser(settings.opt_level))?;
    }
    let serial: Versions =
        serial.map(|it| it.link_into(&module, &machine)).transpose()?.unwrap_or_default();
    sections::drop_embedded_bitcode(&module);
    if settings.opt_level != OptLevel::O0 {
        machine.run_passes(PREPARE)?;
    }
    blocks::instrument(&module, settings)?;
    emit::instrument(&module, settings, &serial);
    blocks::finish(&module);
    if settings.opt_level != OptLevel::O0 {
        machine.run_passes(CLEAN_UP)?;
    }
    let is_machine_code: bool = matches!(settings.output, Output::Object | Output::Assembly);
    if cfg!(debug_assertions) || !is_machine_code {
        module.verify().map_err(|why: String| Error::Compile(format!("invalid IR: {why}")))?;
    }

    if is_machine_code {
        sections::lower_constructors(&module);
        if settings.function_sections {
            sections::separate(&module);
        }
    }
    match settings.output {
        Output::Object => machine.object(),
        Output::Assembly => machine.assembly(),
        Output::Ir => Ok(module.text().into_bytes()),
        Output::Bitcode => Ok(module.bitcode()),
    }
}

fn link<'c>(context: &'c Context, modules: &[&[u8]]) -> Result<Module<'c>, Error> {
    let (first, rest) =
        modules.split_first().ok_or_else(|| Error::Bitcode("no module was given".to_owned()))?;
    let module: Module = context.parse(first)?;
    for bitcode in rest {
        module.link(context.parse(bitcode)?)?;
    }
    let triple: String = module.triple();
    if !triple.starts_with("x86_64-") || !triple.contains("linux") || triple.ends_with("x32") {
        return Err(Error::Target(triple));
    }
    Ok(module)
}

/// Asks for checks in every function. The mark also stops the optimiser from inventing loads.
fn mark(module: &Module) {
    for function in module.functions() {
        if function.blocks().next().is_some() {
            function.add_attribute("sanitize_thread");
        }
    }
}

fn optimiser(level: OptLevel) -> &'static str {
    match level {
        OptLevel::O0 => "default<O0>",
        OptLevel::O1 => "default<O1>",
        OptLevel::O2 => "default<O2>",
        OptLevel::O3 => "default<O3>",
        OptLevel::Os => "default<Os>",
        OptLevel::Oz => "default<Oz>",
    }
}
