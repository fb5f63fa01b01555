//! The run as a whole. Every layer reads its `options`, and its `life` calls on every analysis.

mod life;
mod options;
mod settings;

pub use life::{begin, begin_in_child, configure, end, finish, halt, halt_if_asked};
pub use options::{options, set_log_path};
