//! The undo log against copies of memory, and the order of actions.

use super::Checkpoint;
use super::actions::{Actions, Call, When};
use super::undo::{Mark, UndoLog};
use proptest::collection::vec;
use proptest::prelude::{any, proptest};
use std::cell::RefCell;

proptest! {
    #[test]
    fn each_mark_brings_back_its_memory(
        blocks in vec(vec((0..600_usize, 0..400_usize, any::<u8>()), 0..12), 1..5),
    ) {
        let mut memory: Vec<u8> = (0..1000).map(|index| index as u8).collect();
        let mut log: UndoLog = UndoLog::new();
        let mut copies: Vec<(Mark, Vec<u8>)> = Vec::new();
        for writes in blocks {
            copies.push((log.mark(), memory.clone()));
            for (start, length, value) in writes {
                // SAFETY: the bytes are in `memory`, which outlives the log.
                unsafe { log.save(memory.as_mut_ptr() as usize + start, length) };
                memory[start..start + length].fill(value);
            }
        }
        for (mark, copy) in copies.into_iter().rev() {
            // SAFETY: as above.
            unsafe { log.roll_back(mark, &Checkpoint::default()) };
            assert_eq!(memory, copy);
        }
    }
}

#[test]
fn actions_run_in_order_and_blocks_are_freed_last() {
    thread_local!(static CALLS: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) });
    extern "C" fn note(number: usize, _: usize) {
        CALLS.with_borrow_mut(|calls| calls.push(number));
    }
    let add_all = |actions: &mut Actions, first: usize| {
        let kinds: [When; 4] = [When::FreeAtCommit, When::Commit, When::Undo, When::FreeAtUndo];
        for (number, when) in (first..).zip(kinds.repeat(2)) {
            // SAFETY: `note` can be called at any time.
            unsafe { actions.add(when, Call { function: note, arguments: [number, 0] }) };
        }
    };
    let mut actions: Actions = Actions::new();
    add_all(&mut actions, 0);
    let inner: super::actions::Mark = actions.mark();
    add_all(&mut actions, 10);
    actions.roll_back(inner);
    assert_eq!(CALLS.take(), [16, 12, 17, 13]);
    actions.commit();
    assert_eq!(CALLS.take(), [1, 5, 0, 4]);
    assert!(actions.is_empty());
}
