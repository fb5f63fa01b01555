/* Atomic blocks for C and C++. A block is atomic against every access in the program, in a block or not.
 *
 *     RADDLE_ATOMIC {
 *         if (from->balance < amount) raddle_retry();
 *         from->balance -= amount;
 *         to->balance += amount;
 *     }
 *
 *     long total = raddle::atomically([&] { return from->balance + to->balance; });
 *
 * docs/atomic-blocks.md is the manual. Names that start with `__raddle` are not for programs to use. */

#if !defined RADDLE_ATOMIC_H && !defined __ASSEMBLER__
#define RADDLE_ATOMIC_H

#ifndef __raddle_control__
#error "atomic blocks need a control build: compile with `raddle cc --control` or `raddle c++ --control`, and clang 16 or later"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Undoes the innermost block, and goes on after it. */
void raddle_cancel(void) __asm__("__raddle_block_cancel") __attribute__((__noreturn__, __nothrow__));

/* Undoes the outermost block, and runs it again once another thread has changed what it read. */
void raddle_retry(void) __asm__("__raddle_block_retry") __attribute__((__noreturn__, __nothrow__));

int __raddle_block_begin(void) __attribute__((__nothrow__));
void __raddle_block_end(void) __attribute__((__nothrow__));
void __raddle_block_skip(char *) __attribute__((__nothrow__));
#define __RADDLE_CANCELLED 2

/* Gives this file's functions the transactional versions that blocks in other files call. */
static const char __raddle_block_versions __asm__("__raddle_block_versions") __attribute__((__used__)) = 0;

/* The macros end with an `else`, which cannot dangle. */
#define __RADDLE_ELSE \
    _Pragma("clang diagnostic push") _Pragma("clang diagnostic ignored \"-Wdangling-else\"") else \
    _Pragma("clang diagnostic pop")

#ifndef __cplusplus

/* A `return` that never runs keeps the `cleanup` calls of outer variables apart from the block's code. OpenMP
 * and Apple's blocks forbid one, so there the block's own calls are marked. */
#if defined _OPENMP || defined __raddle_openmp__ || defined __BLOCKS__
#define __RADDLE_APART if (0) {} __RADDLE_ELSE __attribute__((__nomerge__))
#else
#define __RADDLE_APART \
    _Pragma("clang diagnostic push") _Pragma("clang diagnostic ignored \"-Wreturn-type\"") \
    _Pragma("clang diagnostic ignored \"-Winvalid-noreturn\"") _Pragma("clang diagnostic ignored \"-Wpedantic\"") \
    _Pragma("clang diagnostic ignored \"-Wunreachable-code-aggressive\"") \
    _Pragma("clang diagnostic ignored \"-Wreserved-identifier\"") \
    if (0) { __label__ __raddle_never; __raddle_never: __attribute__((__unused__)); return; } \
    _Pragma("clang diagnostic pop") __RADDLE_ELSE
#endif

/* Makes the statement that follows an atomic block. Any way out of it commits, but for `longjmp`. */
#define RADDLE_ATOMIC __RADDLE_APART \
    if (__raddle_block_begin() == __RADDLE_CANCELLED) __raddle_block_skip(__extension__ &(char){0}); __RADDLE_ELSE

#else
}

extern "C++" {
namespace raddle {

/* What `atomically` throws if its block is cancelled. */
struct cancelled {};

struct __raddle_block {
    __attribute__((__always_inline__)) __raddle_block() noexcept : __outcome(__raddle_block_begin()) {}
    __attribute__((__always_inline__)) ~__raddle_block() { __raddle_block_end(); }
    __raddle_block(const __raddle_block &) = delete;
    __raddle_block &operator=(const __raddle_block &) = delete;
    __attribute__((__always_inline__)) explicit operator bool() const noexcept {
        return __outcome == __RADDLE_CANCELLED;
    }
    int __outcome;
};

#define __RADDLE_PASTE(left, right) left##right
#define __RADDLE_ATOMIC(number) \
    if (::raddle::__raddle_block __RADDLE_PASTE(__raddle_block_, number){}) {} __RADDLE_ELSE

/* Makes the statement that follows an atomic block. Any way out of it commits, but for `longjmp`. */
#define RADDLE_ATOMIC __RADDLE_ATOMIC(__LINE__)

/* Calls `body` in an atomic block, and returns what it does. An exception that leaves it commits. */
template <class __Body> auto atomically(__Body &&__body) -> decltype(__body()) {
    RADDLE_ATOMIC return __body();
#ifdef __cpp_exceptions
    throw cancelled();
#else
    __builtin_printf("raddle::atomically cannot report a cancel without exceptions; use RADDLE_ATOMIC\n");
    __builtin_exit(2);
#endif
}

} /* namespace raddle */
}

#endif
#endif
