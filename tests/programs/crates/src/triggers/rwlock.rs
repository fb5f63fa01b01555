//! RUSTSEC-2019-0013: `spin` before 0.5.2 gives up a write lock with a relaxed store.

pub fn write_then_read() {
    let lock = spin::RwLock::new(0_u32);
    programs::in_turn(|| *lock.write() = 1, || println!("{}", u64::from(*lock.read())));
}
