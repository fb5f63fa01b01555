//! Tells [`crate::openmp`] what LLVM's libomp and GCC's libgomp do.
//!
//! libomp reports through OMPT, the tool interface of OpenMP 5. libgomp has none, so the executable
//! stands in for its entry points. libomp has those too, and calls that lead there pass untouched.

mod allocators;
mod gomp;
mod gomp_tasks;
mod ompt;

pub use ompt::is_heard;
