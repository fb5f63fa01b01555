use raddle_stm::{TCell, TVar, atomically};

fn a_cell_must_outlive_the_transaction() {
    atomically(|tx| {
        let cell = TCell::new(0);
        cell.write(tx, 1)
    });
}

fn a_cell_cannot_move_while_it_is_logged() {
    let mut cells = vec![TCell::new(0)];
    atomically(|tx| {
        cells[0].write(tx, 1)?;
        cells.clear();
        Ok(())
    });
}

fn a_reference_cannot_outlive_the_transaction(var: &TVar<String>) -> &String {
    atomically(|tx| var.get(tx))
}

fn a_reference_cannot_outlive_a_write(var: &TVar<String>) {
    atomically(|tx| {
        let text = var.get(tx)?;
        var.write(tx, String::new())?;
        Ok(text.len())
    });
}

fn an_action_cannot_borrow_from_the_body() {
    atomically(|tx| {
        let text = String::new();
        tx.on_commit(|| println!("{text}"));
        Ok(())
    });
}

fn main() {}
