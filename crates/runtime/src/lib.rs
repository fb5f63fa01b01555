//! The part of Raddle that lives in the checked process.
#![no_std]

#[cfg(raddle_guest)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}
