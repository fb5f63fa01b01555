//! How the runtime has the reporter name addresses for the program itself.
//!
//! The runtime runs `raddle symbolize`, and reads the text from its standard output. Standard input
//! holds fields that each end with a zero byte, with numbers in decimal:
//!
//! ```text
//! QUESTION ADDRESS...     a `Question`'s letter
//! FORMAT                  as for `__sanitizer_symbolize_pc`
//! BIAS START END          these two for each module
//! PATH
//! ```

/// The `raddle` subcommand that answers.
pub const COMMAND: &str = "symbolize";
/// The runtime reads about this much of an answer.
pub const MAX_ANSWER_BYTES: usize = 1 << 20;

/// What the addresses are, and what is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Question {
    /// Return addresses, innermost first: a numbered line for each frame.
    Stack = b's',
    /// A return address: the format filled in for each of its frames, each ending with a zero.
    Code = b'c',
    /// An address in a global variable: the format filled in.
    Data = b'd',
}
