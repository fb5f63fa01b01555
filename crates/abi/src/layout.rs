//! The memory that instrumented code reads and writes inline.
//!
//! # The ownership check
//!
//! The *object map* gives each 16-byte granule the 32-bit id of its object. Each thread has a
//! direct-mapped *permit cache* of the objects that it may touch without telling the runtime:
//!
//! ```text
//! id     = *(u32 *)(OBJECT_MAP + (address >> GRANULE_SHIFT) * 4)
//! permit = *(u32 *)(gs + PERMITS + (id & 0xffff) * 8 + (write ? 4 : 0))
//! permit == id                  the whole object may be touched
//! permit == id ^ CHUNK_PERMIT   the aligned MIN_CHUNK bytes around the address may be touched
//! ```
//!
//! The check has no effect, so only accesses that really happen change an object's state. A write
//! permit implies a read permit.
//!
//! # The call stack
//!
//! `gs:[STACK_TOP]` is the `gs` offset of the first free word of a stack of *paths*. A function first
//! raises it, then fills its words, and restores the old value when it returns. Its path is
//! `caller's path * PATH_MULTIPLIER + return address`, wrapping, where the caller's path is the word
//! below the old top. So the top word names the whole stack, and two neighbours give a return address.
//!
//! A function with locals that escape pushes four words, lowest first: its stack pointer, the address
//! of its return address, its local sites' address ORed with [`LOCALS_TAG`], and its path. Any other
//! function pushes its path alone.
//!
//! A function's *local sites* are a writable `u32` array: the number of escaping locals, then one
//! word for each, initially zero. The runtime owns those words; see [`crate::entry::LOCAL`].

/// The object map has one id for each `1 << GRANULE_SHIFT` bytes.
pub const GRANULE_SHIFT: u32 = 4;
/// Globals and escaping locals are aligned to this, so that no granule holds two objects.
pub const GRANULE: usize = 1 << GRANULE_SHIFT;
/// Where the object map starts. It fits an instruction's 32-bit displacement.
pub const OBJECT_MAP: usize = 0x7fe0_0000;
/// Width of a user-space address.
pub const ADDRESS_BITS: u32 = 47;

/// `gs` offset of the 64-bit call stack top.
pub const STACK_TOP: usize = 0;
/// `gs` offset of the lowest address of a registered local, or all ones.
pub const LOCALS_FLOOR: usize = 8;
/// `gs` offset of a byte that is set while the thread runs foreign code; see [`crate::entry::CALLBACK`].
pub const IN_FOREIGN_CODE: usize = 32;
/// `gs` offset of the permit cache. Its first entries do not share a page offset with the words above.
pub const PERMITS: usize = 0x1_0100;
/// Entries in the permit cache, each a read permit and then a write permit.
pub const PERMIT_SLOTS: usize = 1 << 16;

/// Set in a permit that covers one chunk of a split object.
pub const CHUNK_PERMIT: u32 = 1 << 31;
/// Chunks are aligned to their size, which is a power of two and at least this.
pub const MIN_CHUNK: usize = 64;

/// Marks the call stack word that points to a function's local sites.
pub const LOCALS_TAG: u64 = 1 << 62;
/// Odd, so that no frame's share in a path is ever lost, and small enough for an immediate.
pub const PATH_MULTIPLIER: u64 = 0x7feb_352d;

/// Loop iterations after which a check's result must be renewed.
pub const LEASE_ITERATIONS: u32 = 1024;

/// The `nop` that starts each instrumented function which a pointer or another module can reach.
pub const FUNCTION_MARK: [u8; 4] = [0x0f, 0x1f, 0x40, 0x08];

/// `gs` offset of a byte that is set while the thread is to run serial versions; see [`crate::serial`].
pub const SERIALIZES: usize = 83;
/// `gs` offset of the 64-bit count of safe points that the thread has passed; see [`crate::control`].
pub const TICK: usize = 104;
/// `gs` offset of the count from which a safe point calls the runtime. Other threads lower it.
pub const TICK_LIMIT: usize = 112;
/// `gs` offset of the value of a load that the runtime may make in the program's place.
pub const DIVERTED_VALUE: usize = 120;
