//! A ranking in words, as every format tells it. All of the text has passed through `printable`.

use std::cmp::Reverse;

use raddle_abi::sharing::{LATER_THREADS, LINE, Transition};

use super::model::{Object, Passes, Use};
use super::ranking::{RankedObject, Ranking, Row, Side};
use crate::escape::printable;
use crate::model::{Frame, ObjectKind, ThreadId};
use crate::{story, words};

/// It stands for itself and all later threads, in flows and among an object's takers.
pub const LATER: ThreadId = ThreadId(LATER_THREADS as u64);

/// With commas between thousands.
pub fn number(count: u64) -> String {
    let digits: String = count.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

pub fn count(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", number(count), if count == 1 { one } else { many })
}

pub fn passes(passes: u64) -> String {
    count(passes, "pass", "passes")
}

pub fn split(it: Passes) -> String {
    match (it.truly, it.falsely) {
        (0, 0) => "no passes".to_owned(),
        (truly, 0) => format!("{} by true sharing", passes(truly)),
        (0, falsely) => format!("{} by false sharing", passes(falsely)),
        (truly, falsely) => {
            format!("{} by true sharing and {} by false", passes(truly), number(falsely))
        }
    }
}

pub fn title(ranking: &Ranking<'_>) -> String {
    let processes: String = words::count(ranking.processes, "process", "processes");
    format!("sharing profile of `{}`, from {processes}", printable(&ranking.program))
}

pub fn summary(ranking: &Ranking<'_>) -> String {
    match ranking.passes.total() {
        0 => "no cache line was seen to pass between threads".to_owned(),
        _ => format!("cache lines made {}", split(ranking.passes)),
    }
}

pub fn thread(ranking: &Ranking<'_>, id: ThreadId) -> String {
    words::thread_as(id, ranking.threads.get(&id).copied())
}

/// As [`thread`], where the last one stands for the rest.
pub fn column(ranking: &Ranking<'_>, id: ThreadId) -> String {
    if id == LATER { format!("threads from {} on", id.0) } else { thread(ranking, id) }
}

pub fn short_column(id: ThreadId) -> String {
    match id {
        ThreadId::MAIN => "main".to_owned(),
        LATER => format!("{}+", id.0),
        _ => id.0.to_string(),
    }
}

pub fn takers(ranked: &RankedObject<'_>) -> String {
    let ids: Vec<ThreadId> = ranked.takers.iter().copied().collect();
    let runs = ids.chunk_by(|one, next| *one != ThreadId::MAIN && next.0 - one.0 == 1);
    let names: Vec<String> = runs
        .flat_map(|run| match *run {
            [first, _, .., last] => vec![format!("{} to {}", first.0, short_column(last))],
            _ => run.iter().copied().map(short_column).collect(),
        })
        .collect();
    format!("taken by thread{} {}", if ids.len() == 1 { "" } else { "s" }, names.join(", "))
}

pub fn place(site: Option<&Frame>) -> String {
    site.map_or("an unknown place".to_owned(), words::place)
}

pub fn object(object: &Object) -> String {
    let origin = |verb: &str| -> String {
        object.origin.site().map_or(String::new(), |it| format!(" {verb} at {}", words::place(it)))
    };
    match (object.kind, object.name.as_deref().map(printable)) {
        (ObjectKind::Global, Some(name)) => format!("global `{name}`"),
        (ObjectKind::Global, None) => "globals with no symbol".to_owned(),
        (ObjectKind::Stack, Some(name)) => format!("local `{name}`{}", origin("declared")),
        (ObjectKind::Stack, None) => format!("stack memory{}", origin("of the code")),
        (ObjectKind::ThreadLocal, Some(name)) => format!("thread-local `{name}`"),
        (ObjectKind::ThreadLocal, None) => "thread-local memory".to_owned(),
        (ObjectKind::Heap, _) => format!("heap memory{}", origin("allocated")),
        (ObjectKind::Mapping, _) => format!("memory{}", origin("mapped")),
        (ObjectKind::Unknown, _) => "memory of unknown origin".to_owned(),
    }
}

/// A long type loses its innermost template arguments.
fn abridged(name: &str) -> String {
    const LONG: usize = 60;
    const MAX_DEPTH: usize = 4;
    let to_depth = |limit: usize| -> String {
        let (mut short, mut depth): (String, usize) = Default::default();
        for letter in name.chars() {
            depth = depth.saturating_sub((letter == '>').into());
            short.extend((depth <= limit).then_some(letter));
            depth += usize::from(letter == '<');
            short += if letter == '<' && depth == limit + 1 { "..." } else { "" };
        }
        short
    };
    (0..=MAX_DEPTH).rev().map(to_depth).find(|it| it.len() <= LONG).unwrap_or_else(|| to_depth(0))
}

/// The object with its type.
pub fn heading(it: &Object) -> String {
    match it.type_name.as_deref().map(|name| printable(&abridged(name))) {
        Some(name) if it.name.is_some() => format!("{}, of type `{name}`", object(it)),
        Some(name) => format!("{}, probably `{name}`", object(it)),
        None => object(it),
    }
}

/// The calls that led to an allocation, which tell apart the objects of one line.
pub fn callers(object: &Object) -> Option<String> {
    let callers = object.origin.frames().skip(1).filter(|frame| !frame.library).take(3);
    let places: Vec<String> = callers.map(words::place).collect();
    (!places.is_empty()).then(|| format!("called from {}", places.join(", from ")))
}

fn bytes(Side { access, object, .. }: Side<'_>) -> String {
    let Use { offset, size, object_size, fields, .. }: &Use = access;
    let name: &str = object.name.as_deref().unwrap_or_default();
    let quote = |path: &str| format!("`{}`", printable(&format!("{name}{path}")));
    match (fields, object_size) {
        (Some([first, last]), _) if !first.is_empty() && first == last => quote(first),
        (Some([first, last]), _) if !first.is_empty() && !last.is_empty() => {
            format!("{} to {}", quote(first), quote(last))
        }
        (_, Some(whole)) if !name.is_empty() && whole == size => quote(""),
        (_, Some(_)) if !name.is_empty() => {
            format!("{} at offset {offset} of {}", words::bytes(*size), quote(""))
        }
        (_, Some(whole)) if whole == size => format!("the {}", words::bytes(*size)),
        (_, Some(_)) => format!("{} at offset {offset}", words::bytes(*size)),
        (_, None) => format!("{} at {offset:#x}", words::bytes(*size)),
    }
}

fn deed(ranking: &Ranking<'_>, side: Side<'_>, owner: &str) -> String {
    let verb: &str = if side.access.writes { "wrote" } else { "read" };
    let thread: String = thread(ranking, side.access.thread);
    format!("{thread} {verb} {}{owner} at {}", bytes(side), place(side.site))
}

pub fn taking(ranking: &Ranking<'_>, row: &Row<'_>) -> String {
    format!("{}{}", if row.varies { "for example, " } else { "" }, deed(ranking, row.taker, ""))
}

/// What the other thread had done in the same line, if the sharing is false.
pub fn giving(ranking: &Ranking<'_>, row: &Row<'_>) -> Option<String> {
    let giver: Side<'_> = row.giver?;
    let owner: String = match giver.object.name {
        _ if row.within_object => String::new(),
        _ if giver.object_key() == row.taker.object_key() => " of another such object".to_owned(),
        Some(_) => String::new(),
        None => format!(" (of {})", heading(giver.object)),
    };
    Some(format!("after {}", deed(ranking, giver, &owner)))
}

pub fn kind(row: &Row<'_>) -> &'static str {
    if row.giver.is_some() { "false" } else { "true" }
}

/// A title, a count, and how many that is for each hundred accesses.
pub fn transitions(ranking: &Ranking<'_>) -> Vec<[String; 3]> {
    let kinds = Transition::ALL.iter().map(|kind| {
        (kind.title(), ranking.counts.transitions.get(kind.name()).copied().unwrap_or(0))
    });
    let row = |(title, count): (&str, u64)| -> [String; 3] {
        let share: f64 = 100.0 * count as f64 / ranking.counts.accesses.max(1) as f64;
        [title.to_owned(), number(count), format!("{share:.3}%")]
    };
    std::iter::once(("same state", ranking.counts.same_state)).chain(kinds).map(row).collect()
}

pub fn transitions_title(ranking: &Ranking<'_>) -> String {
    let policies: Vec<String> = ranking.policies.iter().map(|it| printable(it)).collect();
    let accesses: String = count(ranking.counts.accesses, "access", "accesses");
    format!("the tracker's transitions in {accesses} (policy {})", policies.join(" and "))
}

/// What the runtime dropped.
pub fn gaps(ranking: &Ranking<'_>) -> Vec<String> {
    let unlisted: String = format!(
        "the rarest stacks were dropped for lack of room, so the objects and lines leave out {}",
        passes(ranking.unlisted)
    );
    let unfollowed: String = format!(
        "the table of cache lines was full, so {} went unfollowed",
        count(ranking.counts.unfollowed, "access", "accesses")
    );
    [(ranking.unlisted, unlisted), (ranking.counts.unfollowed, unfollowed)]
        .into_iter()
        .filter_map(|(count, text)| (count != 0).then_some(text))
        .collect()
}

/// What to do about the rows that are shown.
pub fn advice<'a>(objects: &[&'a RankedObject<'a>], rows_of_each: usize) -> Vec<String> {
    let rows = objects.iter().flat_map(|it| select(&it.rows, rows_of_each, Row::by_kind).0);
    let mut false_rows = rows.clone().filter(|row| row.giver.is_some());
    let mut advice: Vec<String> = Vec::new();
    if false_rows.clone().next().is_some() {
        advice.push(format!(
            "to end false sharing, give each side a line of its own, with `alignas({LINE})` or \
             `#[repr(align({LINE}))]`"
        ));
    }
    if false_rows.any(|row| !row.within_object) {
        advice.push("in a plain build, separate objects may have other neighbours".to_owned());
    }
    let sites = rows.clone().filter_map(|row| row.taker.site).filter(|site| site.file.is_none());
    let lacks_type =
        |row: &Row<'_>| row.taker.object.name.is_some() && row.taker.access.fields.is_none();
    let for_fields: Option<String> = rows.clone().any(lacks_type).then(|| {
        "fields have names only in code that has full debug information, as from `-g`".to_owned()
    });
    advice.extend(sites.filter_map(story::remedy).next().or(for_fields));
    advice
}

/// What is shown of a ranked list, and what to say of the rest.
pub type Selection<'a, T> = (Vec<&'a T>, Option<String>);

/// The first `count`, and half as many by false sharing alone, since that is what padding can mend.
pub fn select<T>(items: &[T], count: usize, passes_of: impl Fn(&T) -> Passes) -> Selection<'_, T> {
    let mut by_false: Vec<usize> =
        (0..items.len()).filter(|&index| passes_of(&items[index]).falsely != 0).collect();
    by_false.sort_by_key(|&index| Reverse(passes_of(&items[index]).falsely));
    by_false.truncate(count / 2);
    let (mut shown, mut rest): (Vec<&T>, Passes) = Default::default();
    for (index, item) in items.iter().enumerate() {
        if index < count || by_false.contains(&index) {
            shown.push(item);
        } else {
            rest.add(passes_of(item));
        }
    }
    let hidden: usize = items.len() - shown.len();
    (shown, (hidden != 0).then(|| format!("and {hidden} more, with {}", split(rest))))
}
