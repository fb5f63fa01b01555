//! Random programs of nested scopes, against a plain twin that copies its state.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use raddle_stm::{StmResult, TCell, TVar, Tx, abort, atomically, optionally, retry};

use crate::support::{elsewhere, under, under_each_policy};

#[derive(Clone, Debug)]
enum Step {
    Set(usize, u8),
    Add(usize, usize),
    Scope(Vec<Step>, Ending),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Keep,
    Retry,
    Abort,
}

#[derive(Clone)]
#[repr(align(64))]
struct Aligned(u8);

/// One byte, in each kind of storage.
struct Vars(
    TCell<u8>,
    TVar<u16>,
    TCell<f64>,
    TVar<Option<u8>>,
    TCell<Box<u8>>,
    TVar<Aligned>,
    TCell<char>,
);

const KINDS: usize = 7;

impl Vars {
    fn new() -> Vars {
        let (boxed, aligned) = (TCell::default(), TVar::new(Aligned(0)));
        Vars(
            TCell::new(0),
            TVar::new(0),
            TCell::new(0.0),
            TVar::new(None),
            boxed,
            aligned,
            TCell::default(),
        )
    }

    fn get<'env>(&'env self, tx: &mut Tx<'env>, kind: usize) -> StmResult<u8> {
        Ok(match kind {
            0 => self.0.read(tx)?,
            1 => (*self.1.get(tx)? / 257) as u8,
            2 => self.2.read(tx)? as u8,
            3 => self.3.read(tx)?.unwrap_or(0),
            4 => **self.4.get(tx)?,
            5 => self.5.read(tx)?.0,
            _ => self.6.read(tx)? as u8,
        })
    }

    fn set<'env>(&'env self, tx: &mut Tx<'env>, kind: usize, byte: u8) -> StmResult<()> {
        match kind {
            0 => self.0.write(tx, byte),
            1 => self.1.write(tx, 257 * u16::from(byte)),
            2 => self.2.update(tx, |value| *value = byte.into()),
            3 => self.3.write(tx, Some(byte)),
            4 => self.4.update(tx, |boxed| **boxed = byte),
            5 => self.5.replace(tx, Aligned(byte)).map(drop),
            _ => self.6.modify(tx, |_| byte.into()),
        }
    }

    fn run<'env>(&'env self, tx: &mut Tx<'env>, steps: &[Step]) -> StmResult<()> {
        steps.iter().try_for_each(|step| match *step {
            Step::Set(kind, byte) => self.set(tx, kind, byte),
            Step::Add(to, from) => {
                let sum = self.get(tx, to)?.wrapping_add(self.get(tx, from)?);
                self.set(tx, to, sum)
            }
            Step::Scope(ref steps, Ending::Abort) => {
                tx.attempt(|tx| self.run(tx, steps).map(|()| abort::<(), ()>(()))?).map(drop)
            }
            Step::Scope(ref steps, ending) => optionally(tx, |tx| {
                self.run(tx, steps).and(if ending == Ending::Keep { Ok(()) } else { retry() })
            })
            .map(drop),
        })
    }
}

fn run_plainly(bytes: &mut [u8; KINDS], steps: &[Step]) {
    for step in steps {
        match *step {
            Step::Set(kind, byte) => bytes[kind] = byte,
            Step::Add(to, from) => bytes[to] = bytes[to].wrapping_add(bytes[from]),
            Step::Scope(ref steps, Ending::Keep) => run_plainly(bytes, steps),
            Step::Scope(..) => {}
        }
    }
}

pub fn seeded_runner(cases: u32) -> TestRunner {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

fn programs() -> impl Strategy<Value = Vec<Step>> {
    let access = prop_oneof![
        (0..KINDS, any::<u8>()).prop_map(|(kind, byte)| Step::Set(kind, byte)),
        (0..KINDS, 0..KINDS).prop_map(|(to, from)| Step::Add(to, from)),
    ];
    let step = access.prop_recursive(3, 30, 6, |step| {
        let ending = prop::sample::select(&[Ending::Keep, Ending::Retry, Ending::Abort][..]);
        (prop::collection::vec(step, 0..6), ending).prop_map(|(steps, end)| Step::Scope(steps, end))
    });
    prop::collection::vec(step, 0..12)
}

#[test]
fn scopes_behave_like_copies() {
    under_each_policy(|| {
        let verdict = seeded_runner(60).run(&[programs(), programs(), programs()], |programs| {
            let (vars, mut bytes) = (Vars::new(), [0; KINDS]);
            for program in programs {
                atomically(|tx| vars.run(tx, &program));
                run_plainly(&mut bytes, &program);
                let read_all = || -> Vec<u8> {
                    atomically(|tx| (0..KINDS).map(|kind| vars.get(tx, kind)).collect())
                };
                // Another thread takes the locks, so that the next program must get them back.
                prop_assert_eq!(elsewhere(read_all), bytes);
            }
            Ok(())
        });
        verdict.unwrap();
    });
}

/// Long enough for the logs to drop their repeats.
#[test]
fn a_very_long_transaction_is_undone() {
    under(raddle_stm::Policy::Hybrid, || {
        let cells = [TCell::new(0), TCell::new(0)];
        atomically(|tx| {
            cells[0].write(tx, 5)?;
            let outcome = tx.attempt(|tx| {
                (0..140_000)
                    .try_for_each(|round| cells[round % 2].modify(tx, |count| count + 1))?;
                abort::<(), _>(cells[0].read(tx)?)
            })?;
            assert_eq!(outcome, Err(70_005));
            Ok(())
        });
        assert_eq!(cells.map(TCell::into_inner), [5, 0]);
    });
}
