//! The hypotheses, the barriers that each implies, and the order in which they are tried.

/// A kind of access. *Inside* is in a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    ReadOutside,
    WriteOutside,
    ReadInside,
    WriteInside,
}

impl Use {
    pub const ALL: [Use; 4] =
        [Use::ReadOutside, Use::WriteOutside, Use::ReadInside, Use::WriteInside];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Barrier {
    /// It would break the hypothesis.
    Forbidden,
    Free,
    Tracked,
    /// A write that is tracked, and forbidden once a read has begun to seal the object.
    UntilSealed,
    /// A read that seals the object, and is tracked until that is done.
    Seals,
}

/// Profiles keep these numbers. A broken hypothesis gives way to a later one.
///
/// What a transaction does to an object of its own making counts as no access, since no other thread can
/// reach that. So for such objects "read-only" is "unmodified after the creating transaction commits".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hypothesis {
    /// NAIT in the paper.
    NotInside = 1,
    /// RO.
    ReadOnly,
    /// UATC.
    FixedAfterCommit,
    /// NAOT.
    NotOutside,
    /// UATX, widened. A transaction locks what it reads, so a later write outside does no harm.
    ReadOnlyInside,
    /// UANT.
    FixedAfterOutside,
    /// ANY.
    Any,
}

/// Each hypothesis, its name, and its barriers in the order of [`Use`].
#[rustfmt::skip]
const FAMILY: [(Hypothesis, &str, [Barrier; 4]); 7] = {
    use {Barrier::*, Hypothesis::*};
    [
        (NotInside, "not-in-blocks", [Free, Free, Forbidden, Forbidden]),
        (ReadOnly, "read-only", [Free, Forbidden, Tracked, Forbidden]),
        (FixedAfterCommit, "unmodified-after-commit", [Free, Forbidden, Tracked, Forbidden]),
        (NotOutside, "only-in-blocks", [Forbidden, Forbidden, Tracked, Tracked]),
        (ReadOnlyInside, "read-only-in-blocks", [Free, Tracked, Tracked, Forbidden]),
        (FixedAfterOutside, "unmodified-after-plain-read", [Seals, Forbidden, Tracked, UntilSealed]),
        (Any, "any", [Tracked; 4]),
    ]
};

impl Hypothesis {
    #[inline(always)]
    pub fn numbered(number: u8) -> Option<Hypothesis> {
        FAMILY.get(usize::from(number).wrapping_sub(1)).map(|row| row.0)
    }

    pub fn name(self) -> &'static str {
        FAMILY[self as usize - 1].1
    }

    #[inline(always)]
    pub fn barrier(self, usage: Use) -> Barrier {
        FAMILY[self as usize - 1].2[usage as usize]
    }

    /// What the next run should start with, for objects that are made outside transactions. They were
    /// probably written while nothing was noted, before the first transaction came.
    pub fn for_next_run(self) -> Hypothesis {
        match self {
            Hypothesis::ReadOnly => Hypothesis::ReadOnlyInside,
            Hypothesis::NotOutside => Hypothesis::Any,
            // Only the same swaps lead here again.
            Hypothesis::FixedAfterOutside => Hypothesis::NotInside,
            other => other,
        }
    }

    /// The first hypothesis past `broken` that forbids nothing which `was_seen`.
    pub fn choose(
        broken: Option<Hypothesis>,
        is_made_inside: bool,
        was_seen: impl Fn(Use) -> bool,
    ) -> Hypothesis {
        let unsuited: Hypothesis =
            if is_made_inside { Hypothesis::ReadOnly } else { Hypothesis::FixedAfterCommit };
        let allows = |it: &Hypothesis| {
            Use::ALL
                .into_iter()
                .all(|usage| !was_seen(usage) || it.barrier(usage) != Barrier::Forbidden)
        };
        let mut later =
            FAMILY.iter().map(|row| row.0).filter(|&it| Some(it) > broken && it != unsuited);
        later.find(allows).unwrap_or(Hypothesis::Any)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_conflict_with_a_transaction_is_forbidden_tracked_or_parted_by_a_seal() {
        for (hypothesis, ..) in FAMILY {
            let is_inside = |usage: Use| matches!(usage, Use::ReadInside | Use::WriteInside);
            for write in [Use::WriteOutside, Use::WriteInside] {
                for other in Use::ALL.into_iter().filter(|&it| is_inside(it) || is_inside(write)) {
                    let is_safe: bool = matches!(
                        (hypothesis.barrier(write), hypothesis.barrier(other)),
                        (Barrier::Forbidden, _)
                            | (_, Barrier::Forbidden)
                            | (Barrier::Tracked, Barrier::Tracked)
                            | (Barrier::UntilSealed, Barrier::UntilSealed)
                            | (Barrier::UntilSealed, Barrier::Seals | Barrier::Tracked)
                    );
                    assert!(is_safe, "{hypothesis:?}: {write:?} and {other:?}");
                }
            }
        }
    }

    #[test]
    fn the_choice_depends_on_where_the_object_was_made() {
        let next = |is_made_inside: bool| {
            Hypothesis::choose(Some(Hypothesis::NotInside), is_made_inside, |it| {
                it == Use::ReadInside
            })
        };
        assert_eq!([next(false), next(true)], [Hypothesis::ReadOnly, Hypothesis::FixedAfterCommit]);
    }

    #[test]
    fn numbers_name_their_rows() {
        for (hypothesis, ..) in FAMILY {
            assert_eq!(Hypothesis::numbered(hypothesis as u8), Some(hypothesis));
        }
        assert_eq!(FAMILY.len() as u64, raddle_abi::profile::LAST_HYPOTHESIS);
        assert_eq!([0, 8].map(Hypothesis::numbered), [None, None]);
    }
}
