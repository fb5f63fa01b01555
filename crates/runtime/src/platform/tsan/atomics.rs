//! `__tsan_atomic*`: atomic operations that the runtime performs for its caller.

use crate::access::Operation;
use crate::platform::caller::Caller;
use crate::platform::entry;
use crate::races::variable::Variables;
use core::arch::asm;
use core::sync::atomic::{self, AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering};
use raddle_abi::entry::atomic::{ACQUIRE, COMPARES, READS, RELEASE, SIZE_SHIFT, WRITES};

export!("__tsan_atomic_": thread_fence);
constants!("__tsan_atomic_", 0: signal_fence);

/// C's `memory_order`. GCC keeps flags of its own in the upper bits.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Order(u32);

impl Order {
    #[inline(always)]
    fn bits(self) -> u32 {
        match self.0 as u8 {
            0 => 0,
            1 | 2 => ACQUIRE,
            3 => RELEASE,
            _ => ACQUIRE | RELEASE,
        }
    }

    #[inline(always)]
    fn of<T>(self, deeds: u32) -> Operation {
        let acquires: u32 = if deeds & READS == 0 { 0 } else { ACQUIRE };
        let releases: u32 = if deeds & WRITES == 0 { 0 } else { RELEASE };
        let size: u32 = size_of::<T>() as u32;
        Operation(deeds | self.bits() & (acquires | releases) | size << SIZE_SHIFT)
    }
}

/// A variable of the program's, which it promises is live and aligned.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Place<T>(*mut T);

trait Word: Copy + Into<u128> {
    fn read(place: Place<Self>) -> Self;
    fn exchange_if(place: Place<Self>, expected: Self, new: Self) -> Result<Self, Self>;
    fn load(place: Place<Self>, operation: Operation, caller: Caller) -> Self;
}

macro_rules! words {
    ($($word:ty: $atomic:ty),+) => {$(
        impl Word for $word {
            #[inline(always)]
            fn read(place: Place<Self>) -> Self {
                // SAFETY: see `Place`.
                unsafe { <$atomic>::from_ptr(place.0) }.load(Ordering::SeqCst)
            }

            #[inline(always)]
            fn exchange_if(place: Place<Self>, expected: Self, new: Self) -> Result<Self, Self> {
                // SAFETY: see `Place`.
                let variable: &$atomic = unsafe { <$atomic>::from_ptr(place.0) };
                variable.compare_exchange(expected, new, Ordering::SeqCst, Ordering::SeqCst)
            }

            #[inline(always)]
            fn load(place: Place<Self>, operation: Operation, caller: Caller) -> Self {
                entry::atomic_load(place.0 as usize, operation, caller) as Self
            }
        }
    )+};
}

words!(u8: AtomicU8, u16: AtomicU16, u32: AtomicU32, u64: AtomicU64);

impl Word for u128 {
    /// Atomic on processors with AVX. On the others the variable's lock keeps checked writers away.
    fn read(place: Place<Self>) -> Self {
        let value: core::arch::x86_64::__m128i;
        // SAFETY: see `Place`. Both types are any 16 bytes.
        unsafe {
            asm!("movdqa {}, [{}]", out(xmm_reg) value, in(reg) place.0, options(nostack));
            core::mem::transmute::<core::arch::x86_64::__m128i, u128>(value)
        }
    }

    fn exchange_if(place: Place<Self>, expected: Self, new: Self) -> Result<Self, Self> {
        let (mut low, mut high): (u64, u64) = (expected as u64, (expected >> 64) as u64);
        // SAFETY: see `Place`. The compiler reserves `rbx`, which is put back.
        unsafe {
            asm!(
                "xchg rsi, rbx", "lock cmpxchg16b [rdi]", "mov rbx, rsi",
                in("rdi") place.0, inout("rsi") new as u64 => _, in("rcx") (new >> 64) as u64,
                inout("rax") low, inout("rdx") high, options(nostack),
            );
        }
        let seen: u128 = u128::from(high) << 64 | u128::from(low);
        if seen == expected { Ok(seen) } else { Err(seen) }
    }

    fn load(place: Place<Self>, operation: Operation, caller: Caller) -> Self {
        bracket(place, operation, 0, caller, || (Self::read(place), operation))
    }
}

/// Runs `work`, which says what it did, with the variable locked.
#[inline(always)]
fn bracket<T, R>(
    place: Place<T>,
    intent: Operation,
    expected: u64,
    caller: Caller,
    work: impl FnOnce() -> (R, Operation),
) -> R {
    let token: Option<&Variables> = entry::atomic_begin(place.0 as usize, intent, expected, caller);
    let (result, operation): (R, Operation) = work();
    entry::atomic_end(token, place.0 as usize, operation, caller);
    result
}

/// Returns the old value. Only code that is not checked can make it try twice.
#[inline(always)]
fn update<T: Word>(
    place: Place<T>,
    operation: Operation,
    caller: Caller,
    change: impl Fn(T) -> T,
) -> T {
    bracket(place, operation, 0, caller, || {
        let mut old: T = T::read(place);
        while let Err(seen) = T::exchange_if(place, old, change(old)) {
            old = seen;
        }
        (old, operation)
    })
}

extern "C" fn load<T: Word>(place: Place<T>, order: Order, caller: Caller) -> T {
    T::load(place, order.of::<T>(READS), caller)
}

extern "C" fn store<T: Word>(place: Place<T>, new: T, order: Order, caller: Caller) {
    update(place, order.of::<T>(WRITES), caller, |_| new);
}

#[inline(always)]
fn compare<T: Word>(
    place: Place<T>,
    [expected, new]: [T; 2],
    [success, failure]: [Order; 2],
    caller: Caller,
) -> Result<T, T> {
    let intent: Operation = Operation(success.of::<T>(READS | WRITES).0 | COMPARES);
    bracket(place, intent, expected.into() as u64, caller, || {
        match T::exchange_if(place, expected, new) {
            Ok(old) => (Ok(old), success.of::<T>(READS | WRITES)),
            Err(seen) => (Err(seen), failure.of::<T>(READS)),
        }
    })
}

extern "C" fn compare_exchange<T: Word>(
    place: Place<T>,
    expected: &mut T,
    new: T,
    success: Order,
    failure: Order,
    caller: Caller,
) -> i32 {
    let outcome: Result<T, T> = compare(place, [*expected, new], [success, failure], caller);
    outcome.map_err(|seen| *expected = seen).is_ok().into()
}

extern "C" fn compare_exchange_value<T: Word>(
    place: Place<T>,
    expected: T,
    new: T,
    success: Order,
    failure: Order,
    caller: Caller,
) -> T {
    compare(place, [expected, new], [success, failure], caller).unwrap_or_else(|seen| seen)
}

macro_rules! updates {
    ($word:ty, $prefix:literal: $($name:ident($old:pat, $operand:ident) => $new:expr;)+) => {$(
        export!($prefix: $name);
        extern "C" fn $name(
            place: Place<$word>,
            $operand: $word,
            order: Order,
            caller: Caller,
        ) -> $word {
            update(place, order.of::<$word>(READS | WRITES), caller, |$old| $new)
        }
    )+};
}

macro_rules! sizes {
    ($($module:ident: $word:ty, $prefix:literal;)+) => {$(
        mod $module {
            use super::{Caller, Order, Place, READS, WRITES, update};

            updates! { $word, $prefix:
                exchange(_, operand) => operand;
                fetch_add(old, operand) => old.wrapping_add(operand);
                fetch_sub(old, operand) => old.wrapping_sub(operand);
                fetch_and(old, operand) => old & operand;
                fetch_or(old, operand) => old | operand;
                fetch_xor(old, operand) => old ^ operand;
                fetch_nand(old, operand) => !(old & operand);
            }
            sizes!(@generic $word, $prefix: load as load, store as store,
                compare_exchange as compare_exchange_strong,
                compare_exchange as compare_exchange_weak,
                compare_exchange_value as compare_exchange_val);
        }
    )+};
    (@generic $word:ty, $prefix:literal: $($function:ident as $name:ident),+) => {$(
        assemble!(symbol!($prefix, stringify!($name)); "movq xmm0, rsp", "jmp {}";
            sym super::$function::<$word>);
    )+};
}

sizes! {
    bits8: u8, "__tsan_atomic8_";
    bits16: u16, "__tsan_atomic16_";
    bits32: u32, "__tsan_atomic32_";
    bits64: u64, "__tsan_atomic64_";
    bits128: u128, "__tsan_atomic128_";
}

extern "C" fn thread_fence(order: Order) {
    atomic::fence(Ordering::SeqCst);
    entry::fence(Operation(order.bits()));
}
