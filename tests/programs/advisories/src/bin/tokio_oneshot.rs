//! In `tokio` 1.13.0 the receiver looks for a value that the refused sender takes back.
//@ reports: 1
//@ stderr: consume_value
//@ stderr: triggers/oneshot.rs:7
//@ stderr: triggers/oneshot.rs:8

#[path = "../../../crates/src/triggers/oneshot.rs"]
mod trigger;

fn main() {
    trigger::send_and_receive_after_close();
}
