//! Matches suppressions against a finding, by ThreadSanitizer's rules, and offers one for it.
//!
//! A rule is tried on the function, file and module of every frame of every event, and on the name
//! and module of a global. Where memory was allocated, or a racing thread created, does not count.

use std::borrow::Cow;
use std::path::Path;

use raddle_abi::finding::{Match, Reach};
use raddle_abi::suppression::{self, Rule, Type};

use crate::escape::{MAX_CHARACTERS, is_unsafe};
use crate::model::{Action, Event, Frame, Kind, Symbol};
use crate::request::{self, Request};
use crate::symbols::Symbols;

/// The first match among the request's suppressions.
pub fn find(request: &Request, symbols: &Symbols<'_>) -> Option<Match> {
    let rules: Rules<'_> =
        Rules(suppression::parse(request.suppressions.as_bytes()).flatten().collect());
    if rules.0.is_empty() {
        return None;
    }
    let kind: Type = request.kind.suppressed_by();
    (request.events.iter().find_map(|event| rules.match_event(kind, event, symbols)))
        .or_else(|| rules.match_variable(kind, request, symbols))
}

struct Rules<'a>(Vec<Rule<'a>>);

impl Rules<'_> {
    fn position(&self, kind: Type, names: &[impl AsRef<str>]) -> Option<usize> {
        let matches = |rule: &Rule<'_>| names.iter().any(|name| rule.matches(name.as_ref()));
        self.0.iter().position(|rule| rule.kind == kind && matches(rule))
    }

    fn match_event(
        &self,
        kind: Type,
        event: &request::Event,
        symbols: &Symbols<'_>,
    ) -> Option<Match> {
        let at = |rule: usize, reach: Reach, start: u64| Match { rule, reach, start, size: 1 };
        let in_stack = event.stack.iter().filter(|&&address| address != 0).find_map(|&address| {
            let frames: Vec<Frame> = symbols.frames(address);
            let rule: usize = frames.iter().find_map(|it| self.position(kind, &names(it)))?;
            Some(at(rule, Reach::Frame, address))
        });
        in_stack.or_else(|| {
            let top: u64 = *event.stack.first()?;
            let rule: usize = self.match_top(kind, event.kind, symbols.frames(top).first()?)?;
            Some(at(rule, Reach::Top, top))
        })
    }

    fn match_top(&self, kind: Type, action: Action, top: &Frame) -> Option<usize> {
        let called: &[&str] = functions_of(action);
        let for_top = || -> Option<usize> {
            (self.position(Type::RaceTop, &names(top)))
                .or_else(|| self.position(Type::RaceTop, called))
        };
        let for_library = || -> Option<usize> {
            self.position(Type::CalledFromLib, &[text_of(top.code.module.as_deref())])
        };
        self.position(kind, called)
            .or_else(|| (kind == Type::Race).then(for_top)?)
            .or_else(|| (!called.is_empty()).then(for_library)?)
    }

    fn match_variable(
        &self,
        kind: Type,
        request: &Request,
        symbols: &Symbols<'_>,
    ) -> Option<Match> {
        let address: u64 = request.object.is_some().then(|| request.address())?;
        let Symbol { name, extent }: Symbol = symbols.variable(address)?;
        let rule: usize = self.position(kind, &[name.into(), text_of(symbols.module(address))])?;
        let start: u64 = address.wrapping_sub(extent.offset);
        Some(Match { rule, reach: Reach::Variable, start, size: extent.size })
    }
}

/// ThreadSanitizer's stacks start in the library function that was called, so rules may name it.
fn functions_of(action: Action) -> &'static [&'static str] {
    match action {
        Action::Read | Action::Write | Action::Handle | Action::Expect => &[],
        Action::Allocate => &["malloc", "calloc", "realloc", "operator new"],
        Action::Free => &["free", "operator delete"],
        Action::Lock => &["pthread_mutex_lock", "pthread_rwlock_wrlock"],
        Action::ReadLock => &["pthread_rwlock_rdlock"],
        Action::Unlock => &["pthread_mutex_unlock", "pthread_rwlock_unlock"],
        Action::Destroy => &["pthread_mutex_destroy", "pthread_rwlock_destroy"],
        Action::Create => &["pthread_create"],
    }
}

fn text_of(path: Option<&Path>) -> Cow<'_, str> {
    path.map(Path::to_string_lossy).unwrap_or_default()
}

fn names(frame: &Frame) -> [Cow<'_, str>; 3] {
    let function: &str = frame.function.as_deref().unwrap_or_default();
    [function.into(), text_of(frame.file.as_deref()), text_of(frame.code.module.as_deref())]
}

/// A rule for the function to blame or, if that has no name, for its file or module.
pub fn offer(kind: Kind, events: &[Event]) -> Option<String> {
    let site: &Frame = events.iter().find_map(|event| event.stack.site())?;
    let name: Cow<'_, str> = names(site).into_iter().find(|name| !name.is_empty())?;
    // A pattern cannot quote, and it must show in one piece, so it stops short of any trouble.
    let start: String = (name.chars().take(MAX_CHARACTERS / 2))
        .take_while(|&character| character != '$' && !is_unsafe(character))
        .collect();
    let end: &str = if start == name { "$" } else { "" };
    (!start.is_empty()).then(|| format!("{}:^{start}{end}", kind.suppressed_by().name()))
}
