//! OpenMP's allocators. libomp hands out pieces of its own pools again, which must start clean.

use crate::detector;
use crate::platform::inside::inside;
use crate::platform::original::is_libomp;
use crate::support::span::Span;

macro_rules! allocators {
    ($($name:ident($($parameter:ident),+) => $size:expr;)+) => {$(
        export!("": $name);
        #[allow(non_snake_case)]
        extern "C" fn $name($($parameter: usize),+) -> usize {
            let original: usize = original!($name);
            let block: usize = real!(@through original, usize, $($parameter),+);
            if block != 0 && is_libomp(original) {
                inside(|thread| detector::clear(thread, Span::at(block, $size).round_out(8)));
            }
            block
        }
    )+};
}

allocators! {
    omp_alloc(size, allocator) => size;
    omp_aligned_alloc(align, size, allocator) => size;
    omp_calloc(count, size, allocator) => count * size;
    omp_aligned_calloc(align, count, size, allocator) => count * size;
    omp_realloc(old, size, allocator, old_allocator) => size;
    __kmpc_alloc(thread, size, allocator) => size;
    __kmpc_aligned_alloc(thread, align, size, allocator) => size;
}
