//! Lets the clusters that move through an array side by side share one lease.
//!
//! A control build makes a cluster of each instruction, so an unrolled loop would otherwise keep a limit, and
//! ask for a lease, for each copy of its body.

use super::clusters::{Checks, Cluster, Event, WIDEST_MOVING};
use crate::analysis::address::decompose;
use crate::analysis::stride::Stride;
use crate::llvm::Module;

/// What a strided cluster asks a lease for.
#[derive(Clone)]
pub struct Walk<'c> {
    pub stride: Stride<'c>,
    /// From its anchor: the offsets of the first byte and of the one past the last, with those that it leads.
    pub extent: (i64, i64),
}

/// The walk of the cluster `first`, and the later clusters of its block that this serves too.
pub fn lead<'c>(
    module: &Module<'c>,
    checks: &Checks<'c>,
    first: usize,
    stride: Stride<'c>,
) -> (Walk<'c>, Vec<usize>) {
    let leader: &Cluster = &checks.clusters[first];
    let origin: i64 = decompose(module, leader.anchor).1;
    let mut extent: (i64, i64) = leader.extent().expect("a strided cluster has an extent");
    let mut led: Vec<usize> = Vec::new();
    let as_check = |event: &Event| if let Event::Check(it) = *event { Some(it) } else { None };
    let events = checks.events[leader.block].iter().map(as_check);
    for index in events.skip_while(|&it| it != Some(first)).skip(1).map_while(|it| it) {
        let other: &Cluster = &checks.clusters[index];
        let is_alike: bool = other.shape == leader.shape
            && other.at != leader.at
            && (other.kind(), other.is_reported) == (leader.kind(), leader.is_reported);
        let Some((low, high)) = other.extent().filter(|_| is_alike) else { continue };
        let distance: i64 = decompose(module, other.anchor).1.wrapping_sub(origin);
        let hull: (i64, i64) = (
            extent.0.min(distance.saturating_add(low)),
            extent.1.max(distance.saturating_add(high)),
        );
        if hull.1.saturating_sub(hull.0) <= WIDEST_MOVING {
            extent = hull;
            led.push(index);
        }
    }
    (Walk { stride, extent }, led)
}
