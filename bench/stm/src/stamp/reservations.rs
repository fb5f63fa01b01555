//! A travel agency. A block looks at several cars, flights and rooms, and books the cheapest of
//! each kind for a customer; or it changes some prices.

use std::time::Duration;

use fastrand::Rng;

use super::memory::{Memory, Step};
use super::share_out;
use super::table::Table;

const ITEMS: u32 = 16_384;
const TASKS: usize = 200_000;
const QUERIES: usize = 4;
const STOCK: u32 = 100;

#[derive(Clone, Copy)]
struct Item {
    free: u32,
    price: u32,
}

struct Agency<M: Memory> {
    kinds: [Table<M, u32, Item>; 3],
    /// How many bookings each customer has.
    customers: Table<M, u32, u32>,
}

type Queries = [(usize, u32); QUERIES];

impl<M: Memory> Agency<M> {
    fn book<'env>(
        &'env self,
        block: &mut M::Block<'env>,
        customer: u32,
        queries: Queries,
    ) -> Step<M, ()> {
        let mut cheapest: [Option<(u32, u32)>; 3] = [None; 3];
        for (kind, id) in queries {
            if let Some(item) = self.kinds[kind].get(block, id)?
                && item.free > 0
                && cheapest[kind].is_none_or(|(price, _)| item.price < price)
            {
                cheapest[kind] = Some((item.price, id));
            }
        }
        let mut booked: u32 = 0;
        for (table, choice) in self.kinds.iter().zip(cheapest) {
            if let Some((_, id)) = choice {
                table.change(block, id, |item| {
                    item.map(|item| Item { free: item.free - 1, ..item })
                })?;
                booked += 1;
            }
        }
        self.customers.change(block, customer, |count| Some(count.unwrap_or(0) + booked)).map(drop)
    }

    fn reprice<'env>(
        &'env self,
        block: &mut M::Block<'env>,
        price: u32,
        queries: Queries,
    ) -> Step<M, ()> {
        queries.into_iter().try_for_each(|(kind, id)| {
            self.kinds[kind]
                .change(block, id, |item| item.map(|item| Item { price, ..item }))
                .map(drop)
        })
    }
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    let mut agency: Agency<M> = Agency {
        kinds: std::array::from_fn(|_| Table::new(ITEMS as usize)),
        customers: Table::new(ITEMS as usize),
    };
    for (table, id) in agency.kinds.iter().flat_map(|table| (0..ITEMS).map(move |id| (table, id))) {
        let item: Item = Item { free: STOCK, price: id % 500 };
        memory.atomically(|block| table.change(block, id, |_| Some(item)));
    }
    let time: Duration = share_out(threads, TASKS, 64, |batch| {
        let mut random: Rng = Rng::with_seed(batch.start as u64);
        for _ in batch {
            let queries: Queries =
                std::array::from_fn(|_| (random.usize(..3), random.u32(..ITEMS)));
            let number: u32 = random.u32(..ITEMS);
            match random.u32(..10) {
                0 => memory.atomically(|block| agency.reprice(block, number % 500, queries)),
                _ => memory.atomically(|block| agency.book(block, number, queries)),
            }
        }
    });
    let sold: u32 =
        agency.kinds.iter_mut().flat_map(Table::values).map(|item| STOCK - item.free).sum();
    assert_eq!(agency.customers.values().sum::<u32>(), sold);
    time
}
