//! Enumerations whose members have names in a format.

macro_rules! named {
    ($(#[$about:meta])* pub enum $type:ident {
        $($(#[$each:meta])* $member:ident = $name:literal,)+
    }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $type {
            $($(#[$each])* $member,)+
        }

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$member),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$member => $name,)+
                }
            }

            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|member| member.name() == name)
            }
        }
    };
}
