//! The collections, against the standard ones and under load.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasherDefault, Hasher};

use proptest::prelude::*;
use raddle_stm::{Closed, Policy, TChannel, THashMap, TQueue, atomically, optionally};

use crate::model::seeded_runner;
use crate::support::{Dice, in_parallel, under, under_each_policy};

/// Gives only four hashes, which differ in their last digit.
#[derive(Default)]
struct Colliding(u64);

impl Hasher for Colliding {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from(bytes[0]) << 62;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

fn map_matches_its_twin<H: Hasher + Default>() {
    let steps = prop::collection::vec((any::<u8>(), any::<Option<u8>>()), 0..400);
    let verdict = seeded_runner(10).run(&steps, |steps| {
        let (map, mut twin) =
            (THashMap::<u8, u8, BuildHasherDefault<H>>::default(), BTreeMap::new());
        for (key, value) in steps {
            prop_assert_eq!(
                atomically(|tx| Ok(map.get(tx, &key)?.copied())),
                twin.get(&key).copied()
            );
            match value {
                Some(value) => prop_assert_eq!(
                    atomically(|tx| map.insert(tx, key, value)),
                    twin.insert(key, value)
                ),
                None => prop_assert_eq!(atomically(|tx| map.remove(tx, &key)), twin.remove(&key)),
            }
        }
        atomically(|tx| {
            assert_eq!(BTreeMap::from_iter(map.entries(tx)?), twin.iter().collect());
            assert_eq!((map.len(tx)?, map.is_empty(tx)?), (twin.len(), twin.is_empty()));
            map.clear(tx)?;
            assert!(map.is_empty(tx)? && !map.contains_key(tx, &0)?);
            Ok(())
        });
        Ok(())
    });
    verdict.unwrap();
}

#[test]
fn the_map_behaves_like_a_map() {
    under(Policy::Hybrid, map_matches_its_twin::<std::hash::DefaultHasher>);
    under(Policy::Hybrid, map_matches_its_twin::<Colliding>);
}

#[test]
fn the_queue_and_the_channel_behave_like_a_deque() {
    under(Policy::Hybrid, || {
        let verdict = seeded_runner(30).run(&any::<Vec<Option<u8>>>(), |steps| {
            let (queue, channel, mut twin) = (TQueue::new(), TChannel::new(3), VecDeque::new());
            for step in steps {
                atomically(|tx| {
                    if let Some(value) = step {
                        let sent = optionally(tx, |tx| {
                            queue.push(tx, value).and(channel.send(tx, value))
                        })?;
                        assert_eq!(sent.is_some(), twin.len() < 3);
                        twin.extend(sent.map(|_| value));
                    } else {
                        assert_eq!(queue.peek(tx)?, twin.front());
                        assert_eq!(
                            optionally(tx, |tx| channel.recv(tx))?.flatten(),
                            twin.front().copied()
                        );
                        assert_eq!(queue.try_pop(tx)?, twin.pop_front());
                    }
                    assert_eq!([queue.len(tx)?, channel.len(tx)?], [twin.len(); 2]);
                    assert_eq!([queue.is_empty(tx)?, channel.is_empty(tx)?], [twin.is_empty(); 2]);
                    Ok(())
                });
            }
            Ok(())
        });
        verdict.unwrap();
    });
}

/// Two threads fill a queue, two move its values into a channel, and two file them in a map.
#[test]
fn a_pipeline_loses_and_repeats_nothing() {
    const EACH: usize = 300;
    under_each_policy(|| {
        let (queue, channel, map) = (TQueue::new(), TChannel::new(4), THashMap::new());
        in_parallel(6, |thread| {
            let mut dice = Dice(thread);
            for index in 0..EACH {
                atomically(|tx| match thread / 2 {
                    0 => queue.push(tx, format!("{thread} {index}")),
                    1 => {
                        let value = queue.pop(tx)?;
                        dice.dawdle();
                        channel.send(tx, value).map(Result::unwrap)
                    }
                    _ => {
                        let value = channel.recv(tx)?.unwrap();
                        map.insert(tx, value, thread).map(|old| assert_eq!(old, None))
                    }
                });
            }
        });
        atomically(|tx| {
            assert_eq!((map.len(tx)?, map.contains_key(tx, "1 299")?), (2 * EACH, true));
            channel.close(tx)?;
            assert_eq!(channel.send(tx, String::new())?, Err(Closed(String::new())));
            assert_eq!((channel.recv(tx)?, queue.len(tx)?), (None, 0));
            Ok(())
        });
    });
}
