//! A ranking as tables for a terminal.

use std::cmp::Reverse;

use crate::escape::printable;
use crate::model::ThreadId;
use crate::sharing::model::Passes;
use crate::sharing::phrases::{self, Selection, number};
use crate::sharing::ranking::{RankedLine, RankedObject, Ranking, Row};

const SHOWN: usize = 10;
const SHOWN_ROWS: usize = 4;
const BOLD: &str = "\x1b[1m";
const PLAIN: &str = "\x1b[0m";

struct Page {
    text: String,
    /// Of a column of numbers.
    width: usize,
}

impl Page {
    fn line(&mut self, text: &str) {
        self.text += text;
        self.text.push('\n');
    }

    fn row(&mut self, [truly, falsely]: [&str; 2], text: &str) {
        let width: usize = self.width;
        self.line(format!("{truly:>width$}{falsely:>width$}  {text}").trim_end());
    }

    fn heading(&mut self, columns: [&str; 2], text: &str) {
        self.text += &format!("\n{BOLD}");
        self.row(columns, &format!("{text}{PLAIN}"));
    }

    fn counted(&mut self, passes: Passes, text: &str) {
        self.row([&number(passes.truly), &number(passes.falsely)], text);
    }

    fn remark(&mut self, text: Option<String>) {
        text.inspect(|text| self.row(["", ""], text));
    }
}

/// With ANSI styles, and a blank line after it.
pub fn render(ranking: &Ranking<'_>) -> String {
    let largest: u64 = ranking.counts.accesses.max(ranking.passes.total());
    let mut page: Page = Page { text: String::new(), width: number(largest).len().max(8) + 2 };
    page.line(&format!("{BOLD}{}{PLAIN}", phrases::title(ranking)));
    page.line(&phrases::summary(ranking));
    let (objects, rest): Selection<'_, RankedObject<'_>> =
        phrases::select(&ranking.objects, SHOWN, |it| it.passes);
    if !objects.is_empty() {
        page.heading(["true", "false"], "object");
        objects.iter().for_each(|it| object(&mut page, ranking, it));
        rest.inspect(|rest| page.heading(["", ""], rest));
        lines(&mut page, ranking);
        flows(&mut page, ranking);
    }
    page.heading(["count", "share"], &phrases::transitions_title(ranking));
    for [title, count, share] in phrases::transitions(ranking) {
        page.row([&count, &share], &title);
    }
    let notes = phrases::gaps(ranking).into_iter().map(|it| ("note", it));
    let advice = phrases::advice(&objects, SHOWN_ROWS).into_iter().map(|it| ("help", it));
    let remarks: String =
        notes.chain(advice).map(|(kind, text)| format!("{BOLD}{kind}{PLAIN}: {text}\n")).collect();
    page.text + if remarks.is_empty() { "" } else { "\n" } + &remarks + "\n"
}

fn object(page: &mut Page, ranking: &Ranking<'_>, ranked: &RankedObject<'_>) {
    let Passes { truly, falsely }: Passes = ranked.passes;
    page.heading([&number(truly), &number(falsely)], &phrases::heading(ranked.object));
    page.remark(phrases::callers(ranked.object).map(|it| format!("  {it}")));
    page.remark(Some(format!("  {}", phrases::takers(ranked))));
    let (rows, rest): Selection<'_, Row<'_>> =
        phrases::select(&ranked.rows, SHOWN_ROWS, Row::by_kind);
    for row in rows {
        let count: String = number(row.passes);
        let columns: [&str; 2] = if row.giver.is_some() { ["", &count] } else { [&count, ""] };
        page.row(columns, &format!("  {}", phrases::taking(ranking, row)));
        page.remark(phrases::giving(ranking, row).map(|it| format!("    {it}")));
    }
    page.remark(rest.map(|it| format!("  {it}")));
}

fn lines(page: &mut Page, ranking: &Ranking<'_>) {
    page.heading(["true", "false"], "source line");
    let (lines, rest): Selection<'_, RankedLine<'_>> =
        phrases::select(&ranking.lines, SHOWN, |it| it.passes);
    for line in lines {
        let code: &str = line.site.and_then(|site| site.text()).unwrap_or_default();
        page.counted(
            line.passes,
            &format!("{}  {}", phrases::place(line.site), printable(code.trim())),
        );
    }
    page.remark(rest);
}

fn flows(page: &mut Page, ranking: &Ranking<'_>) {
    let mut flows: Vec<(&(ThreadId, ThreadId), &Passes)> = ranking.flows.iter().collect();
    flows.sort_by_key(|(_, passes)| Reverse(passes.total()));
    page.heading(["true", "false"], "threads");
    let (flows, rest): Selection<'_, _> = phrases::select(&flows, SHOWN, |it| *it.1);
    for &(&(from, to), &passes) in flows {
        let [from, to]: [String; 2] = [from, to].map(|id| phrases::column(ranking, id));
        page.counted(passes, &format!("from {from} to {to}"));
    }
    page.remark(rest);
}
