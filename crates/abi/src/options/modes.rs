//! The values of the options that choose among names.

named! {
    /// What a run looks for.
    pub enum Mode {
        Races = "races",
        Conflicts = "conflicts",
        Sharing = "sharing",
        Serialize = "serialize",
        Tracking = "tracking",
        Atomic = "atomic",
    }
}

impl Mode {
    /// Whether it tracks ownership, which takes a control build.
    pub fn needs_control(self) -> bool {
        !matches!(self, Mode::Races | Mode::Conflicts)
    }
}

named! {
    /// How threads hand objects over, where ownership is tracked.
    pub enum Policy {
        Hybrid = "hybrid",
        Optimistic = "optimistic",
        Pessimistic = "pessimistic",
        Relaxed = "relaxed",
    }
}

named! {
    /// What mode `atomic` first guesses about how atomic blocks use data.
    pub enum Hypotheses {
        /// What the last run learnt, and otherwise as `Aggressive`.
        Profile = "profile",
        Aggressive = "aggressive",
        Conservative = "conservative",
        Off = "off",
    }
}

named! {
    /// How conflicts are found.
    pub enum Algorithm {
        Valor = "valor",
        FastRcd = "fastrcd",
    }
}

named! {
    /// What bounds a region.
    pub enum Regions {
        ReleaseFree = "release-free",
        SyncFree = "sync-free",
    }
}
