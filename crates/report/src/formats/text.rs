//! Draws a finding in the style of rustc's diagnostics.

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

use super::sharing;
use crate::escape::{self, printable};
use crate::model::{Finding, Frame};
use crate::sharing::ranking::Ranking;
use crate::story::{self, Part, Story};
use crate::words;

/// Wide enough that the renderer never cuts a line that `printable` let through.
const WIDTH: usize = escape::MAX_CHARACTERS * 10;

/// The report, with ANSI colours and a blank line after it.
pub fn render(finding: &Finding) -> String {
    draw(Story::of(finding), None)
}

/// Every profile; then every report, each with its processes, and then their number.
pub fn render_all(findings: &[&Finding], rankings: &[Ranking<'_>]) -> String {
    let reports = findings.iter().map(|it| draw(Story::of(it), Some(story::sightings(it))));
    let profiles = rankings.iter().map(sharing::text::render);
    profiles
        .chain(reports)
        .chain([words::count(findings.len(), "finding\n", "findings\n")])
        .collect()
}

fn draw(story: Story<'_>, sightings: Option<String>) -> String {
    let mut parts = story.events.iter().chain(&story.background);
    let first: Group<'_> = Group::with_title(Level::ERROR.primary_title(story.headline))
        .elements(parts.next().into_iter().flat_map(elements));
    let mut groups: Vec<Group<'_>> = vec![first];
    groups.extend(parts.map(|part| note(part.title.clone()).elements(elements(part))));
    groups.extend(sightings.map(note));
    let suppress: Option<String> =
        story.suppression.map(|rule| format!("to leave this out, add the suppression {rule}"));
    let advice = story.advice.into_iter().chain(suppress);
    groups.extend(advice.map(|it| Group::with_title(Level::HELP.secondary_title(it))));
    Renderer::styled().term_width(WIDTH).render(&groups) + "\n\n"
}

fn note(title: String) -> Group<'static> {
    Group::with_title(Level::NOTE.secondary_title(title))
}

/// A stack's site, with its source line under the label; then the whole stack, and the notes.
fn elements(part: &Part<'_>) -> Vec<Element<'static>> {
    let mut elements: Vec<Element<'static>> = Vec::new();
    match part.stack.site() {
        Some(site) => {
            elements.extend(excerpt(site, part.label.clone()));
            elements.extend(story::source_problem(site).map(remark));
            elements.push(Level::NOTE.with_name("stack").message(words::stack(part.stack)).into());
        }
        None => elements.extend(part.label.clone().map(remark)),
    }
    elements.extend(part.notes.iter().cloned().map(remark));
    elements
}

fn excerpt(site: &Frame, label: Option<String>) -> Vec<Element<'static>> {
    let (Some(file), Some(number), Some(line)) = (&site.file, site.line, site.text()) else {
        // With no source line to show, the label becomes a note.
        let origin: Element<'static> = Origin::path(words::place(site)).into();
        return std::iter::once(origin).chain(label.map(remark)).collect();
    };
    let text: String = printable(line);
    let code: std::ops::Range<usize> = text.len() - text.trim_start().len()..text.len();
    let snippet: Element<'static> = Snippet::source(text)
        .path(words::path(file))
        .line_start(number as usize)
        .annotation(AnnotationKind::Primary.span(code).label(label))
        .into();
    vec![snippet]
}

fn remark(text: String) -> Element<'static> {
    Level::NOTE.message(text).into()
}
