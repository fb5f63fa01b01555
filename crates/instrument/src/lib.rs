//! LLVM bitcode in, instrumented object out.
