//! The memory that a relaxed access can touch while another thread may be using it.

use core::ops::Range;

use crate::sync::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};

macro_rules! places {
    ($($variant:ident($atomic:ident, $integer:ident)),*) => {
        /// An integer inside an object, for [`Thread::load`](crate::Thread::load) and
        /// [`Thread::store`](crate::Thread::store). Make one from a reference to an unsigned atomic.
        ///
        /// It is atomic only because a relaxed load may race with the owner's store. The accesses
        /// order nothing themselves: the object's state and the program's releases do that.
        #[derive(Clone, Copy, Debug)]
        pub struct Place<'t>(Integer<'t>);

        #[derive(Clone, Copy, Debug)]
        enum Integer<'t> {
            $($variant(&'t $atomic),)*
        }

        $(impl<'t> From<&'t $atomic> for Place<'t> {
            #[inline(always)]
            fn from(atomic: &'t $atomic) -> Place<'t> {
                Place(Integer::$variant(atomic))
            }
        })*

        impl Place<'_> {
            #[inline(always)]
            pub(crate) fn load(self) -> u64 {
                match self.0 {
                    $(Integer::$variant(atomic) => atomic.load(Ordering::Relaxed).into(),)*
                }
            }

            #[inline(always)]
            pub(crate) fn store(self, value: u64) {
                match self.0 {
                    $(Integer::$variant(atomic) => atomic.store(value as $integer, Ordering::Relaxed),)*
                }
            }

            /// What a load would give after a store of `value`.
            pub(super) fn truncate(self, value: u64) -> u64 {
                match self.0 {
                    $(Integer::$variant(_) => (value as $integer).into(),)*
                }
            }

            pub(super) fn bytes(self) -> Range<usize> {
                let (start, size): (usize, usize) = match self.0 {
                    $(Integer::$variant(atomic) => {
                        (core::ptr::from_ref(atomic).addr(), size_of::<$integer>())
                    })*
                };
                start..start + size
            }
        }
    };
}

places!(U8(AtomicU8, u8), U16(AtomicU16, u16), U32(AtomicU32, u32), U64(AtomicU64, u64));
