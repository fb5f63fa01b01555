//! Reports when files are missing or changed, and requests that are wrong.

use std::fs;
use std::io::{self, Read};
use std::time::{Duration, SystemTime};

use raddle_report::{Error, render_request};
use serde_json::json;

use crate::fixture::{Program, render, render_bytes};

#[test]
fn without_debug_information_symbols_remain() {
    let program = Program::build("bank.c", &[]);
    render(&program.request("credit", "audit"))
        .has("data race on global `balances`")
        .has("--> deposit+0x")
        .has("write of 4 bytes by thread 1")
        .has("add `-g`");
}

#[test]
fn a_stripped_or_missing_module_leaves_offsets() {
    let program = Program::build("bank.c", &["-s"]);
    let request = program.request("credit", "audit");
    let offset = format!("--> {}+0x", program.binary.display());
    render(&request).has("data race on a global of 4 bytes").has(&offset).has("add `-g`");
    fs::remove_file(&program.binary).unwrap();
    render(&request).has(&offset).has("cannot be read").lacks("-g`");
    fs::write(&program.binary, b"\x7fELF and no more").unwrap();
    render(&request).has(&offset).has("cannot be read");
}

#[test]
fn a_changed_or_missing_source_is_pointed_out() {
    let program = Program::build("bank.c", &["-g"]);
    let (request, place) = (program.request("credit", "audit"), program.place("\"credit\""));
    let file = fs::File::options().write(true).open(&program.source).unwrap();
    file.set_modified(SystemTime::now() + Duration::from_secs(60)).unwrap();
    render(&request).has("print_stack(\"credit\")").has("may be the wrong line");
    fs::write(&program.source, "\n".repeat(100)).unwrap();
    render(&request).has(&place).has("write of 4 bytes");
    file.set_len(0).unwrap();
    render(&request).has(&place).has("no longer has this line").has("write of 4 bytes");
    fs::remove_file(&program.source).unwrap();
    render(&request).has(&place).has("bank.c cannot be read").has("write of 4 bytes");
}

#[test]
fn nothing_from_the_program_reaches_the_terminal_raw() {
    let program = Program::build("bank.c", &["-g"]);
    let line = format!("\tx\x1b]0;title\x07 {}\n", "界".repeat(100_000));
    fs::write(&program.source, line.repeat(50)).unwrap();
    let mut request = program.request("credit", "audit");
    request["threads"] = json!([{"id": 1, "name": "\x1b]0;NAME", "parent": null, "stack": [8]}]);
    let module = json!({"path": "/\x1b]0;\u{9b}", "bias": 0, "start": 1, "end": 16});
    request["modules"].as_array_mut().unwrap().push(module);
    // A thread's name need not be UTF-8.
    let request = request.to_string();
    let (before, after) = request.split_once("NAME").unwrap();
    let report = render_bytes(&[before.as_bytes(), b"\xe7\x95", after.as_bytes()].concat());
    report.has(r"x\u{1b}]0;title\u{7}").has("`\\u{1b}]0;\u{fffd}`").has(r"/\u{1b}]0;\u{9b}+0x8");
    assert!(!report.styled.contains("\x1b]") && !report.styled.contains(['\x07', '\u{9b}']));
    assert!(report.text.len() < 10_000);
}

#[test]
fn empty_wild_and_endless_stacks_still_make_a_report() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("credit", "audit");
    request["object"] = json!({"kind": "unknown", "address": u64::MAX, "size": u64::MAX, "thread": null, "stack": []});
    request["modules"] = json!([]);
    request["events"][0]["stack"] = json!([]);
    request["events"][1]["stack"] = json!(vec![u64::MAX; 1500]);
    render(&request)
        .has("data race on memory at 0x")
        .has("write of 4 bytes by thread 1")
        .has("--> 0xffffffffffffffff")
        .has("and 500 more frames");
}

#[test]
fn bad_requests_get_an_error_and_no_answer() {
    fn error(input: impl Read) -> Error {
        let (mut report, mut answer) = (Vec::new(), Vec::new());
        let error = render_request(input, &mut report, &mut answer).unwrap_err();
        assert!(report.is_empty() && answer.is_empty());
        error
    }
    assert!(matches!(error(io::repeat(b' ')), Error::TooLarge));
    assert!(matches!(error(&br#"{"version": 99}"#[..]), Error::Version(99)));
    for input in ["", "[", r#"{"version": 1}"#, r#"{"version": 1, "kind": "\u001b[2J"}"#] {
        let error = error(input.as_bytes());
        assert!(matches!(error, Error::Malformed(_)) && !error.to_string().contains('\x1b'));
    }
}
