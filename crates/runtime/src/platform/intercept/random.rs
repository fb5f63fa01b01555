//! libstdc++'s `random_device`, which asks the processor in prebuilt code.

use crate::journal;
use crate::platform::system;

export!("": next_number as _ZNSt13random_device9_M_getvalEv);

extern "C" fn next_number(device: usize) -> u32 {
    if journal::is_on() {
        return journal::value(|| system::random().into()) as u32;
    }
    let original: usize = original!(_ZNSt13random_device9_M_getvalEv);
    real!(@through original, u32, device)
}
