//! What atomic blocks add to [`crate::control`]. The header `raddle/atomic.h` names the first five.
//!
//! # Barriers
//!
//! *Transactional code* is what lies between [`BEGIN`] and its [`END`], and the versions of functions that
//! it calls. It has permits of its own, laid out like those of [`crate::layout`], and leaves a stamp:
//!
//! ```text
//! slot   = id & 0xffff
//! permit = *(u32 *)(gs + PERMITS + slot * 8 + (write ? 4 : 0))
//! if permit is for the object or the chunk:  *(u32 *)(gs + STAMPS + slot * 4) = *(u32 *)(gs + SERIAL)
//! else:                                      READ or WRITE
//! ```
//!
//! The object is then the thread's until the outermost block ends. If it must give way, the runtime's call
//! that finds out does not return, and [`BEGIN`] returns again. Before a write, the old bytes go to the
//! undo log.
//!
//! Any other instrumented code may run in a block after [`OPEN`]. Its own hooks then lock and log.

/// `i32 ()`: returns [`STARTED`], and later perhaps [`RESTARTED`] or [`CANCELLED`], with the block open.
pub const BEGIN: &str = "__raddle_block_begin";
/// `void ()`.
pub const END: &str = "__raddle_block_end";
/// `void ()`, which never returns.
pub const CANCEL: &str = "__raddle_block_cancel";
/// As [`CANCEL`].
pub const RETRY: &str = "__raddle_block_retry";
/// In C, which has no destructors, a call of this precedes a block's body and leads past it. The
/// instrumenter replaces it, and puts [`END`] on every way out of the body.
pub const SKIP: &str = "__raddle_block_skip";

pub const STARTED: u32 = 0;
pub const RESTARTED: u32 = 1;
pub const CANCELLED: u32 = 2;

/// Cold `i32 (ptr, i64 size)`: locks what the bytes belong to. Returns zero if that is a whole object,
/// whose other bytes then need no barrier of this kind.
pub const READ: &str = "__raddle_block_read";
/// As [`READ`].
pub const WRITE: &str = "__raddle_block_write";
/// Cold `void (ptr, i64 size)`: adds bytes to the undo log.
pub const SAVE: &str = "__raddle_block_save";

/// Cold `void ()`: precedes ordinary code, if [`DUTIES`] has [`MUST_OPEN`].
pub const OPEN: &str = "__raddle_block_open";

/// A module with a block defines this, so that its program runs in mode `atomic` unless told otherwise.
pub const MARK: &str = "__raddle_has_blocks";

/// `gs` offset of a byte with the three bits below. It is zero outside blocks.
pub const DUTIES: usize = 2 << 20;
pub const IN_BLOCK: u8 = 1;
pub const MUST_OPEN: u8 = 2;
/// As [`MUST_OPEN`], before `malloc` and its kin. Only a program that has its own needs it.
pub const MUST_OPEN_FOR_HEAP: u8 = 4;
/// `gs` offset of the 32-bit number of the thread's attempt.
pub const SERIAL: usize = DUTIES + 4;
/// `gs` offset of the address of the undo log's next entry. The address of its end follows. An entry is an
/// address with a length of at most 8 above [`LENGTH_SHIFT`] bits, and then a word with the old bytes.
pub const UNDO: usize = DUTIES + 8;
pub const LENGTH_SHIFT: u32 = 56;
pub const STAMPS: usize = DUTIES + 0x400;
pub const PERMITS: usize = STAMPS + crate::layout::PERMIT_SLOTS * 4;

/// A call that a block must hear of beforehand, since the runtime would see it too late or not at all.
/// All code of a control build calls the hook first, if [`DUTIES`] has [`IN_BLOCK`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// It cannot be undone, or touches the program's memory unseen.
    Foreign,
    /// It starts a C++ exception.
    Throw,
    /// It is `longjmp`. The hook takes its first argument.
    Jump,
}

impl Hazard {
    /// Cold `void ()`, or `void (ptr)`.
    pub fn hook(self) -> &'static str {
        match self {
            Hazard::Foreign => "__raddle_block_foreign",
            Hazard::Throw => "__raddle_block_throw",
            Hazard::Jump => "__raddle_block_jump",
        }
    }

    /// The hazard of calling a function of another module.
    pub fn of(name: &str) -> Option<Hazard> {
        /// A tracked thread does not go out for these, yet they follow pointers.
        const UNSEEN: &str = "rand_r strtod strtof strtold atof atoll qsort qsort_r bsearch sprintf snprintf
            __sprintf_chk __snprintf_chk vsprintf vsnprintf __vsprintf_chk __vsnprintf_chk sscanf
            __isoc99_sscanf __isoc23_sscanf memccpy sigemptyset sigfillset sigaddset sigdelset sigismember
            frexp frexpf frexpl modf modff modfl remquo remquof remquol sincos sincosf sincosl";
        /// The runtime changes its own records for these before it goes out.
        const INTERCEPTED: &str =
            "pthread_create pthread_join pthread_detach pthread_once thrd_create
            thrd_join thrd_detach call_once mmap mmap64 munmap mremap fork vfork dlopen dlclose
            sigaction signal";

        let is_in = |list: &str| list.split_ascii_whitespace().any(|it: &str| it == name);
        if name == "__cxa_allocate_exception" {
            Some(Hazard::Throw)
        } else if is_in("longjmp _longjmp siglongjmp __longjmp_chk") {
            Some(Hazard::Jump)
        } else if name.starts_with("_Z") {
            crate::callee::is_container_code(name).then_some(Hazard::Foreign)
        } else {
            (is_in(UNSEEN) || is_in(INTERCEPTED)).then_some(Hazard::Foreign)
        }
    }
}
