//! What makes two findings the same: their pair of source locations, in either order.

use std::fmt;
use std::hash::Hasher;

use fnv::FnvHasher;
use raddle_abi::finding::{BY_SITE, BY_STACK};

use crate::model::{Code, Frame};
use crate::request::Access;
use crate::symbols::Symbols;

/// Displays as the answer to the runtime.
pub struct Identity {
    pub key: u64,
    /// Whether the two innermost return addresses give this key under any callers.
    by_site: bool,
}

impl Identity {
    pub fn of(accesses: &[Access; 2], symbols: &Symbols<'_>) -> Self {
        let mut places: [Place; 2] =
            accesses.each_ref().map(|access| Place::of(&access.stack, symbols));
        places.sort_by(|a, b| a.name.cmp(&b.name));
        // FNV is fixed by its definition, so a key means the same to every build of Raddle.
        let mut hasher: FnvHasher = FnvHasher::default();
        for place in &places {
            hasher.write(place.name.as_bytes());
            hasher.write_u8(0);
        }
        Identity { key: hasher.finish(), by_site: places.iter().all(|place| place.by_site) }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.key, if self.by_site { BY_SITE } else { BY_STACK })
    }
}

struct Place {
    name: String,
    by_site: bool,
}

impl Place {
    /// Picks the frame that `Stack::site` picks, but resolves no address beyond it: most requests
    /// after the first few are repeats, and end here.
    fn of(stack: &[u64], symbols: &Symbols<'_>) -> Self {
        let mut innermost: Option<Frame> = None;
        for (depth, &address) in stack.iter().enumerate().filter(|&(_, &address)| address != 0) {
            for frame in symbols.frames(address) {
                if !frame.library {
                    return Place { name: name(&frame), by_site: depth == 0 };
                }
                innermost.get_or_insert(frame);
            }
        }
        // Under another caller, the same library code may be reached from the user's.
        Place { name: innermost.as_ref().map(name).unwrap_or_default(), by_site: false }
    }
}

fn name(frame: &Frame) -> String {
    match (&frame.file, frame.line, &frame.code) {
        (Some(file), Some(line), _) => format!("{}:{line}", file.display()),
        (_, _, Code { symbol: Some(symbol), .. }) => {
            format!("{}+{:#x}", symbol.name, symbol.extent.offset)
        }
        (_, _, Code { module: Some(module), address, .. }) => {
            format!("{}+{address:#x}", module.display())
        }
        (_, _, Code { address, .. }) => format!("{address:#x}"),
    }
}
