//! What a report says when everything can be read.

use serde_json::json;

use crate::fixture::{Program, render};

#[test]
fn a_whole_report() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("credit", "audit");
    request["threads"] = json!([
        {"id": 0, "name": "bank", "parent": null, "stack": []},
        {"id": 1, "name": "teller", "parent": 0, "stack": program.stack("create")},
    ]);
    request["events"][1]["locks"] = json!([
        {"address": program.address("ledger"), "shared": false, "stack": program.stack("create")},
    ]);
    let text = render(&request)
        .text
        .replace(program.source.to_str().unwrap(), "bank.c")
        .replace(&format!("{:#x}", program.address("variable")), "ADDRESS");
    assert_eq!(text, include_str!("../fixtures/bank.txt"), "{text}");
}

#[test]
fn inlined_frames_survive_every_kind_of_debug_information() {
    for flags in [
        &["-O2", "-g"][..],
        &["-O2", "-gdwarf-4", "-no-pie"],
        &["-O2", "-gline-tables-only"],
        &["-O2", "-g", "-gz"],
        &["-O2", "-g", "-gsplit-dwarf"],
    ] {
        let program = Program::build("bank.c", flags);
        render(&program.request("credit", "audit"))
            .has("data race on global `balances`")
            .has(format!("0: credit at {} (inlined)\n", program.place("\"credit\"")))
            .has(format!("1: deposit at {}\n", program.place("from deposit")))
            .lacks("libc")
            .lacks("_start");
    }
}

#[test]
fn cpp_is_demangled_and_blamed_outside_its_headers() {
    let program = Program::build("shop.cc", &["-g"]);
    let mut request = program.request("first", "add");
    request["events"][0]["stack"].as_array_mut().unwrap().remove(0);
    render(&request)
        .has("data race on global `shop::stock`")
        .has(format!("--> {}:", program.place("\"first\"")))
        .has("0: shop::Cart::add(int) at ")
        .has("/include/c++/");
}

#[test]
fn rust_is_demangled_and_blamed_outside_std() {
    for mangling in [&["-g"][..], &["-g", "-Csymbol-mangling-version=v0"]] {
        let program = Program::build("tally.rs", mangling);
        let mut request = program.request("mapped", "count");
        request["events"][0]["stack"].as_array_mut().unwrap().remove(0);
        render(&request)
            .has("data race on global `tally::VOTES`")
            .has(format!("--> {}:", program.place("\"mapped\"")))
            .has("0: tally::count at ")
            .has("core/src/option.rs");
    }
}

#[test]
fn the_runtime_is_hidden_and_folded_frames_are_marked() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("runtime", "credit");
    request["events"][1]["stack"].as_array_mut().unwrap().insert(1, json!(0));
    render(&request)
        .has(format!("--> {}:", program.place("from main")))
        .has("2: (recursive calls)")
        .lacks("0: __raddle");
}

#[test]
fn a_heap_block_has_its_size_and_allocation() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("credit", "audit");
    request["events"][0]["kind"] = json!("free");
    request["events"][1]["atomic"] = json!(true);
    request["object"] = json!({"kind": "heap", "address": program.address("variable") - 16,
                               "size": 40, "thread": 2, "stack": program.stack("create")});
    render(&request)
        .has("data race on a heap block of 40 bytes")
        .has("at offset 16 of 40 bytes")
        .has("free by thread 1")
        .has("atomic read of 4 bytes by the main thread")
        .has("the block was allocated by thread 2")
        .has(program.place("\"create\""));
}

#[test]
fn a_local_is_named_when_its_line_declares_no_other() {
    for level in ["-O0", "-O2"] {
        let program = Program::build("bank.c", &["-g", level]);
        let mut request = program.request("credit", "audit");
        request["object"] = json!({"kind": "stack", "address": 0, "size": 0, "thread": 0,
                                   "stack": program.stack("declare")});
        render(&request)
            .has("data race on local `total`")
            .has("on the stack of the main thread")
            .has(program.place("int total"));
        request["object"]["stack"] = program.stack("declare two");
        render(&request).has("data race on a local variable").has(program.place("int low"));
    }
}

#[test]
fn locks_are_named_as_well_as_they_can_be() {
    let program = Program::build("bank.c", &["-g"]);
    let mut request = program.request("credit", "audit");
    request["events"][0]["locks"] = json!([
        {"address": program.address("ledger") + 8, "shared": true, "stack": []},
        {"address": 4096, "shared": false, "stack": []},
        {"address": 0, "shared": false, "stack": program.stack("create")},
    ]);
    render(&request)
        .has("thread 1 held the lock at offset 8 of `ledger` for reading\n")
        .has("thread 1 held the lock at 0x1000\n")
        .has(format!("thread 1 held a lock, taken at {}\n", program.place("\"create\"")))
        .has("the main thread held no locks");
}
