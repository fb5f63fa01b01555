//! The governor against programs whose rates are known.

use super::{Governor, METHODS, Method, Sample};

const STEP: u64 = 250_000;

struct Run {
    governor: Governor,
    now: Sample,
}

impl Run {
    fn new(is_shared: bool) -> Run {
        Run { governor: Governor::NEW, now: Sample { time: 1 << 40, ended: 0, is_shared } }
    }

    /// Runs for a second, with each method ending that many transactions in a step. Returns the share
    /// of the time that `expected` had.
    fn share(&mut self, rates: [u64; 3], expected: Method) -> f64 {
        let mut steps: u32 = 0;
        for _ in 0..4000 {
            let method: Method = self.governor.method();
            steps += u32::from(method == expected);
            self.now.time += STEP;
            self.now.ended += rates[method as usize];
            self.governor.step(self.now);
        }
        f64::from(steps) / 4000.0
    }
}

#[test]
fn the_fastest_method_has_nearly_all_the_time() {
    for fastest in METHODS {
        let rates: [u64; 3] = METHODS.map(|it| if it == fastest { 1000 } else { 700 });
        assert!(Run::new(true).share(rates, fastest) > 0.95, "{fastest:?}");
    }
}

#[test]
fn a_new_phase_gets_its_own_method_soon() {
    let mut run: Run = Run::new(true);
    run.share([9000, 2000, 1000], Method::Turns);
    assert!(run.share([100, 110, 200], Method::Parallel) > 0.85);
}

#[test]
fn a_lone_thread_is_spared_trials() {
    assert_eq!(Run::new(false).share([1000, 900, 100], Method::Turns), 1.0);
}

#[test]
fn a_method_that_ends_nothing_is_dropped() {
    assert!(Run::new(true).share([1000, 0, 0], Method::Turns) > 0.9);
}
