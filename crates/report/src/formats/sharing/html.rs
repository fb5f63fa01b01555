//! A ranking as part of the page: a heat map of the threads, then objects, lines and transitions.

use std::collections::BTreeSet;

use maud::{Markup, html};

use crate::escape::printable;
use crate::formats::markup::{excerpt, prose};
use crate::model::{Frame, ThreadId};
use crate::sharing::model::Passes;
use crate::sharing::phrases::{self, Selection, number};
use crate::sharing::ranking::{RankedLine, RankedObject, Ranking, Row};
use crate::words;

pub const STYLE: &str = include_str!("profile.css");
const SHOWN: usize = 100;
const SHOWN_ROWS: usize = 20;
/// How many objects start unfolded.
const OPEN: usize = 3;
/// A larger heat map has its counts only in tooltips.
const MAX_LABELLED: usize = 12;
/// Only a damaged file has more threads.
const MAX_COLUMNS: usize = phrases::LATER.0 as usize + 1;

pub fn contents_line(ranking: &Ranking<'_>, index: usize) -> Markup {
    html! { li { a href={ "#p" (index) } { (prose(&phrases::title(ranking))) } } }
}

pub fn article(ranking: &Ranking<'_>, index: usize) -> Markup {
    let (objects, rest): Selection<'_, RankedObject<'_>> =
        phrases::select(&ranking.objects, SHOWN, |it| it.passes);
    html! {
        article.profile id={ "p" (index) } {
            h2 { (prose(&phrases::title(ranking))) }
            p.seen { (phrases::summary(ranking)) }
            @for gap in phrases::gaps(ranking) { p.note { (gap) } }
            div.overview {
                @if !ranking.flows.is_empty() { section { (heat_map(ranking)) } }
                section { (transitions(ranking)) }
            }
            @if !ranking.objects.is_empty() {
                h3 { "Objects" }
                div.rank.head { (columns()) span { "object" } }
                @for (place, it) in objects.iter().enumerate() { (object(ranking, it, place < OPEN)) }
                (note(rest))
                h3 { "Source lines" }
                (lines(ranking))
            }
            @for advice in phrases::advice(&objects, SHOWN_ROWS) { p.advice { (prose(&advice)) } }
        }
    }
}

fn note(text: Option<String>) -> Markup {
    html! { @if let Some(text) = text { p.note { (text) } } }
}

fn percent(part: u64, whole: u64) -> f64 {
    (100.0 * part as f64 / whole.max(1) as f64).min(100.0)
}

fn heat_map(ranking: &Ranking<'_>) -> Markup {
    let all: BTreeSet<ThreadId> = ranking.flows.keys().flat_map(|&(from, to)| [from, to]).collect();
    let ids: Vec<ThreadId> = all.into_iter().take(MAX_COLUMNS).collect();
    let most: u64 = ranking.flows.values().map(|it| it.total()).max().unwrap_or(0);
    let name = |id: ThreadId| phrases::column(ranking, id).replace('`', "");
    let cell = |from: ThreadId, to: ThreadId| -> Markup {
        let Some(&passes) = ranking.flows.get(&(from, to)) else { return html! { td {} } };
        // The root keeps a few passes visible beside many.
        let heat: f64 = 15.0 + 5.5 * percent(passes.total(), most).sqrt();
        let falsely: f64 = percent(passes.falsely, passes.total());
        html! {
            td.warm style=(format!("--heat:{heat:.0}%;--false:{falsely:.0}%"))
                title={ "from " (name(from)) " to " (name(to)) ": " (phrases::split(passes)) } {
                @if ids.len() <= MAX_LABELLED { (number(passes.total())) }
            }
        }
    };
    html! {
        h3 { "Passes from thread to thread" }
        table.heat.dense[ids.len() > MAX_LABELLED] {
            thead { tr {
                th { "from \\ to" }
                @for &to in &ids { th scope="col" title=(name(to)) { (phrases::short_column(to)) } }
            } }
            tbody {
                @for &from in &ids { tr {
                    th scope="row" title=[creation(ranking, from)] { (prose(&phrases::column(ranking, from))) }
                    @for &to in &ids { (cell(from, to)) }
                } }
            }
        }
        p.note {
            span.true { "true sharing" } " " span.false { "false sharing" }
            " The strongest colour is " (phrases::passes(most)) "."
        }
    }
}

fn creation(ranking: &Ranking<'_>, id: ThreadId) -> Option<String> {
    let site: &Frame = ranking.threads.get(&id).filter(|_| id != phrases::LATER)?.created.site()?;
    Some(format!("created at {}", words::place(site)))
}

fn transitions(ranking: &Ranking<'_>) -> Markup {
    html! {
        h3 { "Transitions" }
        table.counts {
            caption { (phrases::transitions_title(ranking)) }
            @for [title, count, share] in phrases::transitions(ranking) {
                tr { th scope="row" { (title) } td { (count) } td { (share) } }
            }
        }
    }
}

fn columns() -> Markup {
    html! { span {} span.count { "true" } span.count { "false" } }
}

/// A bar for the share of all passes, and the two counts.
fn measure(passes: Passes, ranking: &Ranking<'_>) -> Markup {
    let width = |part: u64| format!("width:{:.1}%", percent(part, ranking.passes.total()));
    html! {
        span.bar { i.true style=(width(passes.truly)) {} i.false style=(width(passes.falsely)) {} }
        span.count { (number(passes.truly)) }
        span.count { (number(passes.falsely)) }
    }
}

fn object(ranking: &Ranking<'_>, ranked: &RankedObject<'_>, is_open: bool) -> Markup {
    let (rows, rest): Selection<'_, Row<'_>> =
        phrases::select(&ranked.rows, SHOWN_ROWS, Row::by_kind);
    html! {
        details.ranked open[is_open] {
            summary.rank {
                (measure(ranked.passes, ranking))
                span { (prose(&phrases::heading(ranked.object))) }
            }
            div.inside {
                (note(phrases::callers(ranked.object)))
                p.note { (phrases::takers(ranked)) }
                table.contacts { @for it in rows { (row(ranking, it)) } }
                (note(rest))
            }
        }
    }
}

fn row(ranking: &Ranking<'_>, row: &Row<'_>) -> Markup {
    html! {
        tr {
            td.count { (number(row.passes)) }
            td.count { span class=(phrases::kind(row)) { (phrases::kind(row)) } }
            td {
                (prose(&phrases::taking(ranking, row)))
                @if let Some(giving) = phrases::giving(ranking, row) { br; (prose(&giving)) }
            }
        }
    }
}

fn lines(ranking: &Ranking<'_>) -> Markup {
    let (lines, rest): Selection<'_, RankedLine<'_>> =
        phrases::select(&ranking.lines, SHOWN, |it| it.passes);
    html! {
        div.rank.head { (columns()) span { "line" } }
        @for line in lines {
            details.ranked {
                summary.rank {
                    (measure(line.passes, ranking))
                    span {
                        span.place { (phrases::place(line.site)) } " "
                        code { (printable(line.site.and_then(Frame::text).unwrap_or_default().trim())) }
                    }
                }
                @if let Some(site) = line.site {
                    div.inside.stack {
                        (words::frame(site))
                        @if let Some(source) = &site.source { (excerpt(source, site.line)) }
                    }
                }
            }
        }
        (note(rest))
    }
}
