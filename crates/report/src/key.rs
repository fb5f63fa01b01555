//! What makes two findings the same: their kind, and their source locations in any order.

use std::ffi::OsStr;
use std::hash::Hasher;
use std::path::Path;

use fnv::FnvHasher;
use raddle_abi::finding::Scope;

use crate::model::{Code, Finding, Frame, Kind};
use crate::request::Request;
use crate::symbols::Symbols;

/// A finding's key within its process.
pub fn in_process(request: &Request, symbols: &Symbols<'_>) -> (u64, Scope) {
    let places: Vec<Place> =
        request.events.iter().map(|event| Place::of(&event.stack, symbols)).collect();
    let scope: Scope = if places.iter().all(|it| it.by_site) { Scope::Site } else { Scope::Stack };
    (of_places(request.kind, places.into_iter().map(|place| place.name).collect()), scope)
}

/// A finding's key among those of many machines, whose checkouts may be in different folders.
pub fn portable(finding: &Finding) -> u64 {
    let sites = finding.events.iter().map(|event| event.stack.site());
    of_places(finding.kind, sites.map(|site| site.map(portable_name).unwrap_or_default()).collect())
}

/// The line's text tells apart files of one name, as their folders would.
pub fn portable_name(frame: &Frame) -> String {
    let last = |path: &Path| -> String {
        path.file_name().map(OsStr::to_string_lossy).unwrap_or_default().into_owned()
    };
    match (&frame.file, frame.line, &frame.code) {
        (Some(file), Some(line), _) => {
            let detail: &str = frame.text().or(frame.function.as_deref()).unwrap_or_default();
            format!("{}:{line}:{}", last(file), detail.trim())
        }
        (_, _, Code { symbol: None, module: Some(module), address, .. }) => {
            format!("{}+{address:#x}", last(module))
        }
        _ => name(frame),
    }
}

fn of_places(kind: Kind, mut places: Vec<String>) -> u64 {
    places.sort();
    hash(places.iter().map(String::as_str).chain([kind.name()]))
}

pub fn hash<'a>(parts: impl IntoIterator<Item = &'a str>) -> u64 {
    // FNV is fixed by its definition, so a key means the same to every build of Raddle.
    let mut hasher: FnvHasher = FnvHasher::default();
    for part in parts {
        hasher.write(part.as_bytes());
        hasher.write_u8(0);
    }
    hasher.finish()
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

pub fn name(frame: &Frame) -> String {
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
