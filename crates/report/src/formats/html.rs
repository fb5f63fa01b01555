//! One page that needs no other file, and runs no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::markup::{excerpt, prose};
use super::sharing;
use super::timeline::{Moment, Timeline};
use crate::model::{Entry, Finding, Frame, Kind};
use crate::sharing::ranking::Ranking;
use crate::story::{self, Part, Story};
use crate::{key, words};

const STYLE: &str = include_str!("page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub fn render(findings: &[&Finding], rankings: &[Ranking<'_>]) -> String {
    let stories: Vec<(&Finding, Story<'_>)> =
        findings.iter().map(|&finding| (finding, Story::of(finding))).collect();
    let found: String = words::count(findings.len(), "finding", "findings");
    let profiled: String = words::count(rankings.len(), "sharing profile", "sharing profiles");
    let title: String = match (findings.len(), rankings.len()) {
        (_, 0) => format!("Raddle: {found}"),
        (0, _) => format!("Raddle: {profiled}"),
        _ => format!("Raddle: {found} and {profiled}"),
    };
    let page: Markup = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(STYLE)) @if !rankings.is_empty() { (PreEscaped(sharing::html::STYLE)) } }
            }
            body {
                h1 { (title) }
                nav { ol {
                    @for (finding, story) in &stories { (contents_line(finding, story)) }
                    @for (index, it) in rankings.iter().enumerate() { (sharing::html::contents_line(it, index)) }
                } }
                main {
                    @for (finding, story) in &stories { (article(finding, story)) }
                    @for (index, it) in rankings.iter().enumerate() { (sharing::html::article(it, index)) }
                }
            }
        }
    };
    page.into_string() + "\n"
}

fn anchor(finding: &Finding) -> String {
    format!("f{:016x}", key::portable(finding))
}

fn contents_line(finding: &Finding, story: &Story<'_>) -> Markup {
    html! {
        li {
            a href={ "#" (anchor(finding)) } { (prose(&story.headline)) }
            @if let Some(site) = story.events.first().and_then(|part| part.stack.site()) {
                " " span.place { (words::place(site)) }
            }
        }
    }
}

fn article(finding: &Finding, story: &Story<'_>) -> Markup {
    html! {
        article id=(anchor(finding)) {
            h2 { (prose(&story.headline)) }
            p.seen { (story::sightings(finding)) }
            // Earliest first, as in the time line.
            div.pair {
                @for (index, part) in story.events.iter().enumerate().rev() {
                    section.event.latest[index == 0] {
                        h3 { (prose(part.label.as_deref().unwrap_or(&part.title))) }
                        (stack(part))
                    }
                }
            }
            @if finding.events.len() > 1 { (timeline(finding)) }
            @for part in &story.background {
                details.background { summary { (prose(&part.title)) } (stack(part)) }
            }
            @for advice in &story.advice { p.advice { (prose(advice)) } }
            @if let Some(rule) = &story.suppression {
                p.advice { "to leave this out, add the suppression " code.rule { (rule) } }
            }
        }
    }
}

fn stack(part: &Part<'_>) -> Markup {
    let site: Option<&Frame> = part.stack.site();
    let entries: &[Entry] = &part.stack.0;
    html! {
        ol.stack start="0" {
            @for entry in entries.iter().take(words::MAX_FRAMES) {
                @match entry {
                    Entry::Frame(it) => (frame(it, site.is_some_and(|site| std::ptr::eq(site, &**it)))),
                    Entry::Folded => li.library { "(recursive calls)" },
                }
            }
        }
        @if entries.len() > words::MAX_FRAMES {
            p.note { "and " (entries.len() - words::MAX_FRAMES) " more frames" }
        }
        @for note in site.and_then(story::source_problem).iter().chain(&part.notes) {
            p.note { (prose(note)) }
        }
    }
}

fn frame(frame: &Frame, is_site: bool) -> Markup {
    html! {
        li.library[frame.library] {
            @match frame.source.as_ref().filter(|source| !source.lines.is_empty()) {
                Some(source) => details open[is_site] {
                    summary { (words::frame(frame)) }
                    (excerpt(source, frame.line))
                },
                None => (words::frame(frame)),
            }
        }
    }
}

fn timeline(finding: &Finding) -> Markup {
    let Timeline { threads, moments }: Timeline<'_> = Timeline::of(finding);
    html! {
        table.timeline {
            caption {
                "Time line, earliest first."
                @if finding.kind == Kind::Race { " Nothing orders the two marked events." }
                @if threads.len() > 1 { " The order within a thread is exact; threads may have overlapped." }
            }
            thead { tr { @for &id in &threads { th { (prose(&words::thread(finding, id))) } } } }
            tbody {
                @for it in &moments {
                    tr { @for &id in &threads { td { @if id == it.thread { (moment(it)) } } } }
                }
            }
        }
    }
}

fn moment(moment: &Moment<'_>) -> Markup {
    html! {
        div.moment.marked[moment.event.is_some()].latest[moment.event == Some(0)] {
            (prose(&moment.text))
            @if let Some(site) = moment.site { " " span.place { (words::place(site)) } }
        }
    }
}
