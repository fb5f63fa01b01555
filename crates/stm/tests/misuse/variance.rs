use raddle_stm::{TCell, TVar, Tx};

fn shorten_a_transaction<'a, 'short>(tx: &'a Tx<'static>) -> &'a Tx<'short> {
    tx
}

fn shorten_a_cell<'a, 'short>(cell: &'a TCell<&'static str>) -> &'a TCell<&'short str> {
    cell
}

fn borrow_in_a_var(text: &str) {
    TVar::new(text);
}

fn main() {}
