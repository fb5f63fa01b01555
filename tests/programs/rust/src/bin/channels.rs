//! Values sent through each kind of channel arrive in good order, as do those lent to a scope.
//@ race-free
//@ stdout: 2450
//@ stdout: 1225
//@ stdout: 1225
//@ stdout: 96

use std::sync::mpsc;
use std::thread;

fn main() {
    let (sender, receiver) = mpsc::channel();
    for sender in [sender.clone(), sender] {
        thread::spawn(move || (0..50).for_each(|value| sender.send(Box::new(value)).unwrap()));
    }
    println!("{}", receiver.iter().map(|value| *value).sum::<u32>());

    for capacity in [0, 4] {
        let (sender, receiver) = mpsc::sync_channel(capacity);
        thread::spawn(move || (0..50).for_each(|value| sender.send(vec![value]).unwrap()));
        println!("{}", receiver.iter().map(|value| value[0]).sum::<u32>());
    }

    let mut bytes = [1_u8; 48];
    thread::scope(|scope| {
        for part in bytes.chunks_mut(13) {
            scope.spawn(|| part.iter_mut().for_each(|byte| *byte += 1));
        }
    });
    println!("{}", bytes.iter().sum::<u8>());
}
