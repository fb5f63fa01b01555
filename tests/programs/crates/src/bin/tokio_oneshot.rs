//! `tokio` 1.13.1 has fixed the race that `advisories` shows.
//@ race-free

#[path = "../triggers/oneshot.rs"]
mod trigger;

fn main() {
    trigger::send_and_receive_after_close();
}
