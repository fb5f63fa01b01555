//! Where objects come from: the heap, mappings, modules and stacks.

pub mod heap;
mod large;
pub mod locals;
pub mod pages;
pub mod regions;
pub mod runs;
pub mod size_class;
