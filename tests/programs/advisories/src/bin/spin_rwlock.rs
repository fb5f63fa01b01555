//! The write lock of `spin` 0.5.1 orders nothing before the next reader.
//@ reports: 1
//@ stderr: triggers/rwlock.rs:5
//@ stdout: 1

#[path = "../../../crates/src/triggers/rwlock.rs"]
mod trigger;

fn main() {
    trigger::write_then_read();
}
