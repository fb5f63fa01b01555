//! What atomic blocks add to [`crate::control`]. The header `raddle/atomic.h` names the first six.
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
/// instrumenter replaces it, and puts [`END`] on every way out of the body. Its argument, if it has one, is
/// a variable that comes before the body's own.
pub const SKIP: &str = "__raddle_block_skip";

/// The header defines this variable. A module that has it exports the versions of its functions.
pub const WANTS_VERSIONS: &str = "__raddle_block_versions";

pub const STARTED: u32 = 0;
pub const RESTARTED: u32 = 1;
pub const CANCELLED: u32 = 2;

/// Cold `i32 (ptr, i64 size, i32 told)`: locks what the bytes belong to. Returns zero if that is a whole
/// object, whose other bytes then need no barrier of this kind. Analyses hear of a read if `told` is zero,
/// and of a write if it is one.
pub const READ: &str = "__raddle_block_read";
/// As [`READ`].
pub const WRITE: &str = "__raddle_block_write";
/// For an access that the program may not make, or does not want checked.
pub const UNTOLD: u32 = 2;
/// Cold `void (ptr, i64 size)`: adds bytes to the undo log.
pub const SAVE: &str = "__raddle_block_save";

/// Cold `void ()`: precedes ordinary code, if [`DUTIES`] has [`MUST_OPEN`].
pub const OPEN: &str = "__raddle_block_open";

/// A module with a block defines this, so that its program runs in mode `atomic` unless told otherwise.
pub const MARK: &str = "__raddle_has_blocks";

/// A byte of the runtime's that becomes one before the process's first block begins. Every thread passes a
/// safe point in between.
pub const HAVE_BEGUN: &str = "__raddle_blocks_have_begun";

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

/// Cold `void ()`: precedes what cannot be undone, or touches the program's memory unseen.
pub const FOREIGN: &str = "__raddle_block_foreign";

/// A call that a block must hear of beforehand, since the runtime would see it too late or not at all.
/// All code of a control build calls the hook first, if [`DUTIES`] has [`IN_BLOCK`] or it is a barrier.
#[derive(Clone, Copy, Debug)]
pub struct Hazard {
    /// It is cold, and returns nothing.
    pub hook: &'static str,
    /// The indices of the call's arguments that the hook takes.
    pub arguments: &'static [u32],
    /// Whether the hook gets what the call touches, and so is called in a block or not, once [`HAVE_BEGUN`].
    pub is_barrier: bool,
}

/// How a function's name starts, with its hook and the hook's arguments.
type Known = (&'static str, &'static str, &'static [u32]);

#[rustfmt::skip]
const JUMPS: [Known; 5] = [
    ("__cxa_allocate_exception", "__raddle_block_throw", &[]),
    ("longjmp", "__raddle_block_jump", &[0]),
    ("_longjmp", "__raddle_block_jump", &[0]),
    ("siglongjmp", "__raddle_block_jump", &[0]),
    ("__longjmp_chk", "__raddle_block_jump", &[0]),
];

#[rustfmt::skip]
const CONTAINERS: [Known; 13] = [
    ("_ZSt18_Rb_tree_increment", "__raddle_block_tree_next", &[0]),
    ("_ZSt18_Rb_tree_decrement", "__raddle_block_tree_previous", &[0]),
    ("_ZSt29_Rb_tree_insert_and_rebalance", "__raddle_block_tree_insert", &[1, 2, 3]),
    ("_ZSt28_Rb_tree_rebalance_for_erase", "__raddle_block_tree_erase", &[0, 1]),
    ("_ZNSt8__detail15_List_node_base7_M_hook", "__raddle_block_list_insert", &[0, 1]),
    ("_ZNSt8__detail15_List_node_base9_M_unhook", "__raddle_block_list_relink", &[0, 0, 0]),
    ("_ZNSt8__detail15_List_node_base11_M_transfer", "__raddle_block_list_relink", &[0, 1, 2]),
    ("_ZNSt8__detail15_List_node_base4swap", "__raddle_block_list_relink", &[0, 1, 1]),
    ("_ZNSt8__detail15_List_node_base10_M_reverse", "__raddle_block_list_reverse", &[0]),
    ("_ZSt15_Fnv_hash_bytes", "__raddle_block_hash", &[0, 1]),
    ("_ZSt11_Hash_bytes", "__raddle_block_hash", &[0, 1]),
    ("_ZNSt3__113__hash_memory", "__raddle_block_hash", &[0, 1]),
    ("_ZNKSt8__detail20_Prime_rehash_policy", "__raddle_block_rehash", &[0]),
];

impl Hazard {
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
        let is_mangled: bool = name.starts_with("_Z");
        let is_its = |start: &str| if is_mangled { name.starts_with(start) } else { name == start };
        for (table, is_barrier) in [(&JUMPS[..], false), (&CONTAINERS[..], true)] {
            if let Some(&(_, hook, arguments)) = table.iter().find(|known| is_its(known.0)) {
                return Some(Hazard { hook, arguments, is_barrier });
            }
        }
        let is_foreign: bool = match is_mangled {
            true => crate::callee::is_container_code(name),
            false => is_in(UNSEEN) || is_in(INTERCEPTED),
        };
        is_foreign.then_some(Hazard { hook: FOREIGN, arguments: &[], is_barrier: false })
    }
}
