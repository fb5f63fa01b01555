//! The runtime's entry points, with their signatures in LLVM's notation.
//!
//! "Cold" entry points use `preserve_mostcc`: they keep every general register but `r11` and the
//! result. They must be called `nonlazybind`, since the lazy binder keeps fewer. The rest use the C
//! convention. Each takes its return address as the site, so calls must not be merged or tail calls.

/// Every entry point starts with this.
pub const PREFIX: &str = "__raddle_";

/// Cold `i32 (ptr)`, with one of [`ACCESS_SIZES`] appended. Returns a [`Grant`].
pub const READ: &str = "__raddle_read";
/// As [`READ`].
pub const WRITE: &str = "__raddle_write";
/// Sizes that have entry points of their own. Accesses may have any alignment.
pub const ACCESS_SIZES: [u64; 5] = [1, 2, 4, 8, 16];
/// Cold `i32 (ptr, i64 size)`. Returns a [`Grant`]; size zero touches nothing and grants nothing.
pub const READ_RANGE: &str = "__raddle_read_range";
/// As [`READ_RANGE`].
pub const WRITE_RANGE: &str = "__raddle_write_range";

/// What the thread may do unchecked, with the same kind of access, after an access entry point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u32)]
pub enum Grant {
    /// Nothing: the memory is watched.
    Nothing = 0,
    /// Part of the object; a lease says how much.
    Chunk = 1,
    /// Touch the whole object.
    Object = 2,
}

/// Cold `i32 (ptr first, i64 span, i64 stride)`: the range check of a strided loop.
///
/// Returns how many iterations, counting from the one that touches `span` bytes at `first`, stay in
/// memory that the thread may read; at most [`crate::layout::LEASE_ITERATIONS`]. It has no effect.
pub const LEASE_READ: &str = "__raddle_lease_read";
/// As [`LEASE_READ`].
pub const LEASE_WRITE: &str = "__raddle_lease_write";

/// Cold `void (ptr local, i64 size, ptr site)`: an escaping local's life begins.
///
/// `site` is the local's word among its function's local sites. The call is skipped while that word
/// is negative.
pub const LOCAL: &str = "__raddle_local";
/// Cold `void (ptr boundary)`: the locals below `boundary` are dead.
///
/// Called if `boundary` is above `gs:[LOCALS_FLOOR]`: with the address of the return address when a
/// function with escaping locals returns, and with the stack pointer after unwinding or `longjmp`.
pub const LEAVE: &str = "__raddle_leave";

/// `void (ptr table, i64 count)`, called from a constructor with `{ptr, i64 size}` for each global.
pub const REGISTER_GLOBALS: &str = "__raddle_register_globals";

/// `i64 (ptr, i32 operation)`: performs an atomic load of at most 8 bytes, zero-extended.
pub const ATOMIC_LOAD: &str = "__raddle_atomic_load";
/// `ptr (ptr, i32 operation, i64 expected)`: locks an atomic variable. The program's own operation
/// follows, then [`ATOMIC_END`].
///
/// The operation is what will happen if it succeeds. `expected` counts only with [`atomic::COMPARES`].
pub const ATOMIC_BEGIN: &str = "__raddle_atomic_begin";
/// `void (ptr token, ptr, i32 operation)`: says what the operation did, and unlocks.
///
/// A compare-and-swap that failed is a load with its failure ordering.
pub const ATOMIC_END: &str = "__raddle_atomic_end";
/// `void (i32 operation)`: a fence between threads. The program's own fence stays beside it.
pub const FENCE: &str = "__raddle_fence";

/// `void (i32 change)`: opens or closes that many regions whose accesses no detector hears of.
pub const IGNORE: &str = "__raddle_ignore";

/// `void (ptr)`: comes before inline assembly that may be an atomic write of the address.
pub const ASSEMBLY_RELEASE: &str = "__raddle_assembly_release";
/// `void (ptr)`: comes after inline assembly that may be an atomic read of the address.
pub const ASSEMBLY_ACQUIRE: &str = "__raddle_assembly_acquire";

/// `void (i64 number, i64, i64)`: comes before inline assembly that makes a system call, with its first
/// two arguments. What the assembly sets for itself is passed as -1.
pub const SYSTEM_CALL: &str = "__raddle_system_call";
/// `void (i64 number, i64, i64, i64 result)`: comes after it, if its result is an output.
pub const SYSTEM_CALL_ENDED: &str = "__raddle_system_call_ended";

/// Stands in for a function of another module, whose address is in `r10`, at its first call.
///
/// Such calls go through a word whose address is in `r11`. If the function is not foreign the runtime
/// stores it there, so later calls cost nothing. It keeps every argument.
pub const BIND: &str = "__raddle_bind";
/// As [`BIND`], for a function of the C++ runtime that synchronises, and so counts as foreign.
pub const BIND_SYNCHRONISING: &str = "__raddle_bind_synchronising";
/// As [`BIND`], for a function of the C or C++ runtime that may reach the kernel. It never counts as foreign.
pub const BIND_OUTPUT: &str = "__raddle_bind_output";
/// As [`BIND`], for the prebuilt half of libc++'s `call_once`. It stands in at every call.
pub const BIND_CALL_ONCE: &str = "__raddle_bind_call_once";
/// Cold `ptr (ptr callee)`, for a pointer to code that lacks [`crate::layout::FUNCTION_MARK`]. Returns
/// what to call in its place, at once.
pub const INDIRECT: &str = "__raddle_indirect";
/// Cold `void (ptr address_of_return_address)`: a function was entered from foreign code. The
/// address is null if that came by `longjmp`.
pub const CALLBACK: &str = "__raddle_callback";

/// Bits of an atomic entry point's `operation`. A read-modify-write has both `READS` and `WRITES`.
pub mod atomic {
    /// Acquire ordering or stronger.
    pub const ACQUIRE: u32 = 1;
    /// Release ordering or stronger.
    pub const RELEASE: u32 = 2;
    /// The operation read the variable.
    pub const READS: u32 = 4;
    /// The operation wrote the variable.
    pub const WRITES: u32 = 8;
    /// It writes only if the variable has the expected value.
    pub const COMPARES: u32 = 16;
    /// The variable's size in bytes stands above this many bits.
    pub const SIZE_SHIFT: u32 = 8;
}

/// A libc function whose uses in instrumented code go to `__raddle_libc_NAME`, which has the same
/// signature, calls it and records the accesses that it made.
#[derive(Clone, Copy, Debug)]
pub struct Wrapped {
    /// The function's symbol.
    pub name: &'static str,
    /// A declaration with another number of parameters is not libc's.
    pub parameters: u32,
    /// Whether it can block or synchronise, so that checks expire at it.
    pub opaque: bool,
}

/// What a [`Wrapped`] function's name is prefixed with.
pub const WRAPPER_PREFIX: &str = "__raddle_libc_";

macro_rules! wrapped {
    (plain: $($plain:ident/$m:literal)*; opaque: $($opaque:ident/$n:literal)*;) => {
        &[
            $(Wrapped { name: stringify!($plain), parameters: $m, opaque: false },)*
            $(Wrapped { name: stringify!($opaque), parameters: $n, opaque: true },)*
        ]
    };
}

/// The libc functions that count as the accesses that they make.
pub const WRAPPED: &[Wrapped] = wrapped! {
    plain:
        memcpy/3 memmove/3 mempcpy/3 memccpy/4 memset/3 memcmp/3 bcmp/3 bcopy/3 bzero/2
        explicit_bzero/2 memchr/3 memrchr/3 rawmemchr/2 memmem/4
        strlen/1 strnlen/2 strcpy/2 stpcpy/2 strncpy/3 stpncpy/3 strcat/2 strncat/3
        strcmp/2 strncmp/3 strcasecmp/2 strncasecmp/3 strcoll/2
        strchr/2 strchrnul/2 strrchr/2 strstr/2 strcasestr/2 strspn/2 strcspn/2 strpbrk/2
        strsep/2 strtok_r/3 strtol/3 strtoul/3 strtoll/3 strtoull/3 atoi/1 atol/1
        __isoc23_strtol/3 __isoc23_strtoul/3 __isoc23_strtoll/3 __isoc23_strtoull/3
        wcslen/1 wmemcpy/3 wmemmove/3 wmemset/3
        __memcpy_chk/4 __memmove_chk/4 __mempcpy_chk/4 __memset_chk/4
        __strcpy_chk/3 __stpcpy_chk/3 __strncpy_chk/4 __strcat_chk/3 __strncat_chk/4;
    opaque:
        strdup/1 strndup/2
        read/3 pread/4 pread64/4 readv/3 preadv/4 preadv64/4 recv/4 recvfrom/6 recvmsg/3
        write/3 pwrite/4 pwrite64/4 writev/3 pwritev/4 pwritev64/4 send/4 sendto/6 sendmsg/3
        __read_chk/4 __pread_chk/5 __pread64_chk/5 __recv_chk/5 __recvfrom_chk/7 __fread_chk/5
        __poll_chk/4 __ppoll_chk/5 mq_send/4 mq_timedsend/5 mq_receive/4 mq_timedreceive/5
        recvmmsg/5 sendmmsg/4 splice/6 sendfile/4 sendfile64/4 eventfd_read/2 eventfd_write/2
        accept/3 accept4/4 connect/3 shutdown/2 close/1 syscall/1
        epoll_ctl/4 epoll_wait/4 epoll_pwait/5 epoll_pwait2/5 poll/3 ppoll/4 select/5 pselect/6
        kill/2 pthread_kill/2 sigqueue/3 sigwait/2 sigwaitinfo/2 sigtimedwait/3 msgsnd/4 msgrcv/5
        fread/4 fwrite/4 fgets/3 fputs/2 puts/1
        vsprintf/3 vsnprintf/4 __vsprintf_chk/5 __vsnprintf_chk/6;
};

/// Variadic functions that write a string, as `(name, index of the size limit if it has one)`.
///
/// The buffer is their first argument. After a call, instrumented code calls [`PRINTED`].
pub const PRINTERS: &[(&str, Option<u32>)] = &[
    ("sprintf", None),
    ("snprintf", Some(1)),
    ("__sprintf_chk", None),
    ("__snprintf_chk", Some(1)),
];
/// `void (ptr buffer, i64 limit, i32 result)`; the limit is all ones if there is none.
pub const PRINTED: &str = "__raddle_printed";

/// The forms of `setjmp`. In code that a compiler's own `-fsanitize=thread` instrumented, these and
/// the [`PRINTERS`] have wrappers too, under [`WRAPPER_PREFIX`].
pub const SETTERS: &[&str] = &["setjmp", "_setjmp", "__sigsetjmp"];
