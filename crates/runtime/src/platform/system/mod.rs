//! System calls, made directly so that they neither reach an interceptor nor change `errno`.

mod advice;
mod arena;
mod call;
mod descriptor;
pub mod gate;
mod masks;
mod memory;
mod process;
mod waiting;

pub use super::layout::PAGE;
pub use advice::*;
pub use arena::use_arena;
pub use call::*;
pub use descriptor::*;
pub use masks::*;
pub use memory::*;
pub use process::*;
pub use waiting::*;
