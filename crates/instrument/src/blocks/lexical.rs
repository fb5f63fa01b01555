//! Ends a C block on every way out of its body.

use raddle_abi::blocks::{END, SKIP};

use super::body::Body;
use super::{calls_of, unwinding};
use crate::Error;
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Builder, Module};

/// The module must be as clang's frontend left it.
pub fn close(module: &Module) -> Result<(), Error> {
    // All are found first, since new basic blocks would upset the order.
    let bodies: Vec<Body> =
        calls_of(module, SKIP).into_iter().map(Body::after).collect::<Result<_, _>>()?;
    if bodies.is_empty() {
        return Ok(());
    }
    let emitter: Emitter = Emitter::new(module, true);
    let builder: &Builder = &emitter.builder;
    let escapes: Vec<unwinding::Escapes> = unwinding::prepare(&emitter, &bodies);
    for (body, escapes) in bodies.iter().zip(&escapes) {
        for &(block, successor) in &body.exits {
            builder.locate(block.terminator().location());
            let at: Block = successor.map_or(block, |index: u32| {
                let (exit, target): (Block, Option<Block>) =
                    (block.function().append_block(), block.successors().nth(index as usize));
                block.set_successor(index, exit);
                builder.at_end(exit);
                builder.jump(target.expect("a successor"));
                exit
            });
            builder.before(at.terminator());
            emitter.call(END, module.context.void(), &[]);
            escapes.note_end(&emitter);
        }
        body.skip.erase();
    }
    unwinding::close(&emitter, &escapes);
    Ok(())
}
