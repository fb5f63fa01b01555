//! From something that was detected to a report, once for each kind and set of source locations.
//!
//! Only the reporter knows source locations, and starting it is slow. So stacks that were seen
//! before, and then return addresses that it has ruled on, are dropped here first.

mod event;
pub mod output;
mod pending;
mod reports;
pub mod request;
mod sighting;
pub mod unchecked;

pub use event::{Deed, Event, Finding, Subject};
pub use pending::{Race, note_race, note_use_after_free, report_pending, report_race};
pub use reports::{Tally, close, reset_tally, use_suppressions};
