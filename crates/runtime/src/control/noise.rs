//! Scheduling noise, which makes rare interleavings common while recording.
//!
//! Now and then a thread gives up its permits, so that each of its next few accesses calls a hook. At the
//! last of them it parks and lets others run. That may be a store whose load is done.

use super::part::Own;
use crate::journal;
use crate::platform::system;
use crate::support::plain::Plain;

/// The longest gap between pauses, in ticks. The gaps start short, so that short threads get some too.
const LONGEST_GAP: u64 = 1 << 25;
const FIRST_GAP: u64 = 8;
const LONGEST_STRETCH: u64 = 4;
/// A sleep lasts up to `1 << LONGEST_SLEEP` microseconds.
const LONGEST_SLEEP: u32 = 11;

/// All zeroes is silent.
pub struct Noise {
    /// Zero if there is no noise.
    random: u64,
    /// The tick at which the next stretch starts.
    next: u64,
    /// How many hooks and points are left in the stretch.
    left: u64,
}

impl Noise {
    pub fn new(thread: u64) -> Noise {
        let mix = |seed: u64| (seed ^ thread.wrapping_mul(0x9e37_79b9_7f4a_7c15)).max(1);
        let mut noise: Noise = Noise { random: journal::noise().map_or(0, mix), next: 0, left: 0 };
        if noise.random != 0 {
            noise.plan(0);
        }
        noise
    }

    /// SplitMix64.
    fn below(&mut self, bound: u64) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15).max(1);
        let first: u64 = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let second: u64 = (first ^ first >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (second ^ second >> 31) % bound
    }

    /// A number below `1 << bits`, whose magnitudes are equally likely.
    fn of_any_scale(&mut self, bits: u32) -> u64 {
        let scale: u64 = self.below(u64::from(bits) + 1);
        self.below(1 << scale)
    }

    fn plan(&mut self, tick: u64) {
        let longest: u64 = tick.saturating_mul(4).clamp(FIRST_GAP, LONGEST_GAP);
        self.next = tick + 1 + self.of_any_scale(longest.ilog2());
    }

    #[inline]
    pub fn next_tick(&self) -> u64 {
        if self.random == 0 { u64::MAX } else { self.next }
    }

    /// Whether the thread must do without permits.
    #[inline(always)]
    pub fn is_in_stretch(&self) -> bool {
        self.left != 0
    }
}

/// The thread must be running, and have said where.
#[inline]
pub fn at_point(own: &mut Own) {
    let tick: u64 = own.header().tick.get();
    if tick >= own.noise().next_tick() {
        start_stretch(own, tick);
    }
    at_hook(own);
}

#[cold]
fn start_stretch(own: &mut Own, tick: u64) {
    let noise: &mut Noise = own.noise();
    noise.plan(tick);
    if noise.left == 0 {
        noise.left = 1 + noise.below(LONGEST_STRETCH);
    }
    own.segment().permits.expire();
}

/// As [`at_point`].
#[inline(always)]
pub fn at_hook(own: &mut Own) {
    if own.noise().is_in_stretch() {
        count_down(own);
    }
}

#[cold]
fn count_down(own: &mut Own) {
    let noise: &mut Noise = own.noise();
    noise.left -= 1;
    if noise.left == 0 {
        let micros: u64 = noise.of_any_scale(LONGEST_SLEEP);
        own.tracked().blocking(|| match micros {
            ..8 => system::yield_now(),
            _ => system::sleep_micros(micros),
        });
    }
}
