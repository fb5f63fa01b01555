//! The parsers of options and suppressions, on untidy, wrong and random text.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use raddle_abi::finding::{Answer, Match, Reach};
use raddle_abi::options::{Files, Options, Source};
use raddle_abi::suppression::{self, Rule, Type};
use raddle_abi::text::{self, MAX_FILE_BYTES, Unreadable};

const TSAN: Source = Source::Tsan("TSAN_OPTIONS");

/// The one file that exists is called `file`.
struct OneFile<'a>(&'a [u8]);

impl<'a> Files<'a> for OneFile<'a> {
    fn read(&mut self, path: &[u8]) -> Result<&'a [u8], Unreadable> {
        if path == b"file" { Ok(self.0) } else { Err(Unreadable::Missing) }
    }
}

fn options<'a>(text: &'a [u8], source: Source, file: &'a [u8]) -> Result<Options<'a>, String> {
    let mut options = Options::DEFAULT;
    options.apply(text, source, &mut OneFile(file)).map_err(|error| error.to_string())?;
    Ok(options)
}

fn decode(bytes: &[u8]) -> Result<Vec<u8>, Unreadable> {
    let mut text = Vec::new();
    text::decode(bytes, |byte| text.push(byte)).map(|()| text)
}

fn rules(bytes: &[u8]) -> Result<Vec<String>, String> {
    suppression::parse(&decode(bytes).map_err(|why| why.to_string())?)
        .map(|rule| rule.map(|rule| rule.to_string()).map_err(|error| error.to_string()))
        .collect()
}

/// The ways in which editors save `text`.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let mut forms = Vec::new();
    for end in ["\n", "\r\n", "\r", " \t\n\n  "] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', end));
            forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            forms.push(format!("{text}{end}").into());
            forms.push(text.into());
        }
    }
    forms
}

#[test]
fn untidy_options_read_like_clean_ones() {
    let clean = options(b"exact=1 exitcode=3 profile=p", Source::Own, b"").unwrap();
    assert!(clean.exact && clean.exit_code == 3 && clean.profile == b"p");
    for text in [
        &b"\xef\xbb\xbfexact=1\r\n\r\nexitcode=3\r\nprofile=p\r\n"[..],
        b"  exact , exitcode = 3 : profile = 'p'",
        b"exact=0 exitcode=3 profile=q profile= exact=true profile=\"p\"",
    ] {
        assert_eq!(options(text, Source::Own, b""), Ok(clean));
    }
    for form in saved_forms("# d\u{e9}j\u{e0}\nlog_path=\nexact\nexitcode=3\nprofile=p") {
        assert_eq!(options(b"include=file", Source::Own, &decode(&form).unwrap()), Ok(clean));
    }
    assert_eq!(options(b"profile='a b:c,d'", Source::Own, b"").unwrap().profile, b"a b:c,d");
}

#[test]
fn an_included_file_stands_where_it_is_named() {
    let status = |text| options(text, TSAN, b"exitcode=2 history_size=7").unwrap().exit_code;
    assert_eq!(status(b"exitcode=1 include=file include_if_exists=absent"), 2);
    assert_eq!(status(b"include=file exitcode=1"), 1);
}

#[test]
fn option_errors_name_their_place_and_cause() {
    let error = |text, source, file| options(text, source, file).unwrap_err();
    assert!(error(b"exat\x1b=1", Source::Own, b"").contains(r"unknown option `exat\u{1b}`"));
    assert!(error(b"profile='a", Source::Own, b"").ends_with("lacks its closing quote"));
    assert_eq!(
        error(b"include=file", TSAN, b"\nverbosity=1\nexitcode=256"),
        "file:3: option `exitcode` takes 0 to 255, not `256`"
    );
    assert_eq!(error(b"log_path=a b", TSAN, b""), "TSAN_OPTIONS: expected name=value, not `b`");
    assert!(error(b"include=absent", TSAN, b"").ends_with("absent does not exist"));
    assert!(error(b"include=file", TSAN, b"include=file").contains("include itself"));
}

#[test]
fn untidy_suppressions_read_like_clean_ones() {
    for form in saved_forms("# why\nrace:caf\u{e9}::pay\nrace_top : ^a b$\ncalled_from_lib:libz") {
        assert_eq!(
            rules(&form).unwrap(),
            ["race:caf\u{e9}::pay", "race_top:^a b$", "called_from_lib:libz"]
        );
    }
    assert_eq!(rules(b"# caf\xe9\n\xef\xbb\xbfmutex:m").unwrap(), ["mutex:m"]);
}

#[test]
fn bad_suppressions_are_refused_by_line() {
    let error = |bytes: &[u8]| rules(bytes).unwrap_err();
    assert!(error(b"race:a\r\n\r\nleak:b").starts_with("3: `leak:b` is not a suppression"));
    assert!(error(b"race: ").starts_with("1: `race: ` has no pattern"));
    assert!(error(b"\nrace:caf\xe9").starts_with(r"2: `race:caf\xe9` is not UTF-8"));
    assert!(error(b"\x7fELF\x02\x01\x01\0").contains("not text"));
    assert!(error(&vec![b'\n'; MAX_FILE_BYTES + 1]).contains("larger than 1 MiB"));
}

fn matches(pattern: &str, name: &str) -> bool {
    Rule { kind: Type::Race, pattern }.matches(name)
}

#[test]
fn patterns_match_anywhere_unless_anchored() {
    for pattern in ["bank", "^bank", "pay(int)$", "^bank*(int)$", "k*p", "*", "int)$ignored"] {
        assert!(matches(pattern, "bank::pay(int)"), "{pattern}");
    }
    for pattern in ["^pay", "pay$", "^bank$", "p*k", "Bank", "$", "^bank::pay*pay(int)$"] {
        assert!(!matches(pattern, "bank::pay(int)"), "{pattern}");
    }
    assert!(!matches("*", ""));
}

#[test]
fn the_longest_answer_fits_and_reads_back() {
    let most = Match { rule: usize::MAX, reach: Reach::Variable, start: u64::MAX, size: u64::MAX };
    let line = format!("{}\n", Answer::Suppressed(most));
    assert!(line.len() <= Answer::MAX_BYTES);
    assert_eq!(Answer::parse(line.as_bytes()), Some(Answer::Suppressed(most)));
}

/// A plain twin of the matcher, for a pattern that must cover the whole name.
fn covers(pattern: &[u8], name: &[u8]) -> bool {
    match pattern {
        [] => name.is_empty(),
        [b'*', rest @ ..] => (0..=name.len()).any(|skip| covers(rest, &name[skip..])),
        [first, rest @ ..] => name.first() == Some(first) && covers(rest, &name[1..]),
    }
}

/// Pieces of both formats among random bytes.
fn jumble() -> impl Strategy<Value = Vec<u8>> {
    let words: Vec<&str> =
        "race:|include=file|exitcode|exact|=|'|\"|#|\n|\r| |:|1|\u{feff}|\x1b".split('|').collect();
    let piece = prop_oneof![
        4 => select(words).prop_map(Vec::from),
        1 => prop::collection::vec(any::<u8>(), 1..3),
    ];
    prop::collection::vec(piece, 0..12).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn the_matcher_agrees_with_its_twin(
        (from_start, to_end) in any::<(bool, bool)>(),
        body in prop::collection::vec(select(&b"ab*"[..]), 1..6),
        name in prop::collection::vec(select(&b"ab"[..]), 1..7),
    ) {
        let (body, name) = (String::from_utf8(body).unwrap(), String::from_utf8(name).unwrap());
        let (start, before) = if from_start { ("^", "") } else { ("", "*") };
        let (end, after) = if to_end { ("$", "") } else { ("", "*") };
        prop_assert_eq!(
            matches(&format!("{start}{body}{end}"), &name),
            covers(format!("{before}{body}{after}").as_bytes(), name.as_bytes())
        );
    }

    #[test]
    fn any_text_is_read_or_refused_in_one_plain_line(text in jumble(), file in jumble()) {
        let errors = [options(&text, Source::Own, &file).err(), options(&text, TSAN, &file).err()];
        for error in errors.into_iter().chain([rules(&text).err()]).flatten() {
            prop_assert!(!error.contains(char::is_control), "{error:?}");
        }
        if let Ok(read) = rules(&text) {
            prop_assert_eq!(rules(read.join("\n").as_bytes()), Ok(read));
        }
    }
}
