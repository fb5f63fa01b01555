//! RUSTSEC-2021-0124: before `tokio` 1.13.1, both ends of a closed `oneshot` may take its value.

pub fn send_and_receive_after_close() {
    let (sender, mut receiver) = tokio::sync::oneshot::channel::<u32>();
    receiver.close();
    programs::in_turn(
        || assert_eq!(sender.send(1), Err(1)),
        || assert!(receiver.try_recv().is_err()),
    );
}
