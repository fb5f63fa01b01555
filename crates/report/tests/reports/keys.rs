//! One report for each pair of source locations.

use serde_json::json;

use crate::fixture::{Program, render};

#[test]
fn the_key_is_the_unordered_pair_of_lines() {
    let program = Program::build("bank.c", &["-g"]);
    let key = |later, earlier| render(&program.request(later, earlier)).key;
    assert_eq!(key("credit", "audit"), key("audit", "credit"));
    assert_eq!(key("credit", "left"), key("credit", "right"));
    assert_ne!(key("credit", "audit"), key("credit", "left"));
    assert_ne!(key("credit", "credit"), key("audit", "audit"));
}

#[test]
fn without_lines_the_key_is_function_and_offset() {
    let program = Program::build("bank.c", &[]);
    let key = |later, earlier| render(&program.request(later, earlier)).key;
    assert_eq!(key("credit", "left"), key("left", "credit"));
    assert_ne!(key("credit", "left"), key("credit", "right"));
    let elsewhere = Program::build("bank.c", &[]);
    assert_eq!(key("credit", "left"), render(&elsewhere.request("credit", "left")).key);
}

#[test]
fn a_seen_pair_is_answered_but_not_reported() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("credit", "audit");
    let first = render(&request);
    request["seen"] = json!([u64::MAX, first.key]);
    let again = render(&request);
    assert_eq!((again.key, &*again.by, &*again.styled), (first.key, "site", ""));
}

#[test]
fn callers_decide_the_key_of_library_code() {
    let program = Program::build("shop.cc", &["-g"]);
    let inside_library = |name, frames| {
        let mut request = program.request(name, "add");
        let stack = request["events"][0]["stack"].as_array_mut().unwrap();
        stack.remove(0);
        stack.truncate(frames);
        render(&request)
    };
    let (first, second) = (inside_library("first", 64), inside_library("second", 64));
    assert_ne!(first.key, second.key);
    assert_eq!(first.by, "stack");
    let (first, second) = (inside_library("first", 1), inside_library("second", 1));
    assert_eq!((first.key, &*first.by), (second.key, "stack"));
}
