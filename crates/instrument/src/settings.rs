//! The choices that a driver makes for one compilation.

/// How hard to optimise, as clang's `-O` flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum OptLevel {
    /// `-O0`.
    #[default]
    O0,
    /// `-O1`.
    O1,
    /// `-O2`.
    O2,
    /// `-O3`.
    O3,
    /// `-Os`.
    Os,
    /// `-Oz`.
    Oz,
}

/// Where the bitcode came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Source {
    /// `clang -fsanitize=thread -Xclang -disable-llvm-passes -emit-llvm`, which marks the functions
    /// that are to be checked.
    #[default]
    Clang,
    /// rustc, unoptimised. Every function is checked.
    Rust,
    /// rustc, already optimised, as the standard library is. It is not optimised again.
    OptimisedRust,
}

/// What to produce.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Output {
    /// An ELF object file.
    #[default]
    Object,
    /// Assembly text.
    Assembly,
    /// Instrumented IR, as text.
    Ir,
    /// Instrumented IR, as bitcode.
    Bitcode,
}

/// How to compile. The relocation model and the code model come from the module's own flags.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Settings {
    /// How hard to optimise.
    pub opt_level: OptLevel,
    /// Where the bitcode came from.
    pub source: Source,
    /// Make a control build: add safe points, and keep each check atomic with its access.
    pub control: bool,
    /// What to produce.
    pub output: Output,
    /// Give each function and variable its own section, so that the linker can drop unused ones.
    pub function_sections: bool,
    /// The processor for functions that name none themselves. The default is `x86-64`.
    pub cpu: Option<String>,
}
