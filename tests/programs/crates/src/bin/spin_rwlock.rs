//! `spin` 0.5.2 has fixed the race that `advisories` shows.
//@ race-free
//@ stdout: 1

#[path = "../triggers/rwlock.rs"]
mod trigger;

fn main() {
    trigger::write_then_read();
}
