//! Draws a race in the style of rustc's diagnostics.

mod escape;
mod source;
mod words;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

use crate::model::{Access, Code, Frame, ObjectKind, Race, Stack, Thread, ThreadId};
pub use escape::printable;

/// Wide enough that the renderer never cuts a line that `printable` let through.
const WIDTH: usize = escape::MAX_CHARACTERS * 10;

/// The report, with ANSI colours and a blank line after it.
pub fn render(race: &Race) -> String {
    let headline: String = format!("data race on {}", words::object(&race.object));
    let earlier: String = format!("it races with this earlier {}", words::kind(&race.earlier));
    let mut groups: Vec<Group<'_>> = vec![
        Group::with_title(Level::ERROR.primary_title(headline))
            .elements(access(race, &race.later))
            .element(Level::NOTE.message(words::position(race))),
        note(earlier).elements(access(race, &race.earlier)),
    ];
    groups.extend(object(race));
    groups.extend(race.threads.iter().filter_map(|it| thread(race, it)));
    groups.extend(advice(race).map(|it| Group::with_title(Level::HELP.secondary_title(it))));
    Renderer::styled().term_width(WIDTH).render(&groups) + "\n\n"
}

fn note(title: String) -> Group<'static> {
    Group::with_title(Level::NOTE.secondary_title(title))
}

fn access(race: &Race, access: &Access) -> Vec<Element<'static>> {
    let label: String = words::access(race, access);
    let mut elements: Vec<Element<'static>> = located(&access.stack, Some(label));
    let holder: String = words::thread(race, access.thread);
    if access.locks.is_empty() {
        elements.push(remark(format!("{holder} held no locks")));
    }
    for lock in &access.locks {
        elements.push(remark(format!("{holder} held {}", words::lock(lock))));
    }
    elements
}

fn object(race: &Race) -> Option<Group<'static>> {
    let owner: Option<String> = race.object.thread.map(|id| words::thread(race, id));
    let origin: &Stack = &race.object.origin;
    if owner.is_none() && origin.0.is_empty() {
        return None;
    }
    let owner: String = owner.unwrap_or_else(|| "an unknown thread".to_owned());
    let title: String = match race.object.kind {
        ObjectKind::Heap => format!("the block was allocated by {owner}"),
        ObjectKind::Mapping => format!("the memory was mapped by {owner}"),
        ObjectKind::Stack => format!("the variable is on the stack of {owner}"),
        ObjectKind::ThreadLocal => format!("the variable belongs to {owner}"),
        ObjectKind::Global | ObjectKind::Unknown => return None,
    };
    Some(note(title).elements(located(origin, None)))
}

fn thread(race: &Race, thread: &Thread) -> Option<Group<'static>> {
    if thread.id == ThreadId::MAIN {
        return None;
    }
    let creator: String =
        thread.parent.map_or("an unknown thread".to_owned(), |id| words::thread(race, id));
    let title: String = format!("{} was created by {creator}", words::thread(race, thread.id));
    Some(note(title).elements(located(&thread.created, None)))
}

/// A stack's site, with its source line under `label`, and then the whole stack.
fn located(stack: &Stack, label: Option<String>) -> Vec<Element<'static>> {
    let Some(site) = stack.site() else { return label.into_iter().map(remark).collect() };
    let mut elements: Vec<Element<'static>> = excerpt(site, label);
    elements.push(Level::NOTE.with_name("stack").message(words::stack(stack)).into());
    elements
}

fn excerpt(site: &Frame, label: Option<String>) -> Vec<Element<'static>> {
    let (Some(file), Some(number)) = (&site.file, site.line) else { return mention(site, label) };
    let path: String = words::path(file);
    let (mut elements, problem): (Vec<Element<'static>>, Option<&str>) =
        match source::line(file, number, site.code.module.as_deref()) {
            Ok(line) => (
                vec![snippet(path.clone(), number, &line.text, label)],
                line.stale.then_some("changed after the build, so this may be the wrong line"),
            ),
            Err(problem) => (mention(site, label), Some(problem)),
        };
    elements.extend(problem.map(|problem| remark(format!("{path} {problem}"))));
    elements
}

/// A site with no source line to show, so that its label becomes a note.
fn mention(site: &Frame, label: Option<String>) -> Vec<Element<'static>> {
    std::iter::once(Origin::path(words::place(site)).into()).chain(label.map(remark)).collect()
}

fn snippet(path: String, number: u32, line: &str, label: Option<String>) -> Element<'static> {
    let text: String = printable(line);
    let code: std::ops::Range<usize> = text.len() - text.trim_start().len()..text.len();
    Snippet::source(text)
        .path(path)
        .line_start(number as usize)
        .annotation(AnnotationKind::Primary.span(code).label(label))
        .into()
}

fn remark(text: String) -> Element<'static> {
    Level::NOTE.message(text).into()
}

/// How to get source locations for the accesses that have none.
fn advice(race: &Race) -> impl Iterator<Item = String> {
    let mut advice: Vec<String> = [&race.later, &race.earlier]
        .iter()
        .filter_map(|access| access.stack.site())
        .filter_map(remedy)
        .collect();
    advice.dedup();
    advice.into_iter()
}

fn remedy(site: &Frame) -> Option<String> {
    let Code { module, readable, .. } = &site.code;
    let module: String = words::path(module.as_ref()?);
    match (readable, &site.file, site.line) {
        (false, ..) => Some(format!("{module} cannot be read; keep it in place while it runs")),
        (true, None, _) => Some(format!(
            "this code in {module} has no debug information; add `-g` (in Cargo, `debug = true`) \
             and do not strip it"
        )),
        (true, Some(_), None) => {
            Some("the optimiser left an access with no line; build with `-O0` to see it".to_owned())
        }
        (true, Some(_), Some(_)) => None,
    }
}
