//! The profile, in the form that the reporter reads ([`raddle_abi::sharing`]).

use super::line::Use;
use super::tally::{self, Contact, Side};
use super::{IS_CHILD, Tenant};
use crate::control;
use crate::finding::output;
use crate::finding::request::{self, Stack, array};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::registry::{self, ThreadId};
use core::sync::atomic::AtomicU64;
use raddle_abi::sharing::{KIND, Transition};

/// With these the request stays below the reporter's limit.
const MAX_CONTACTS: usize = 4096;
const FRAMES_AT_EACH_END: usize = 20;

/// Ends a run in sharing mode. `may_lock` is false in a crash handler that interrupted the runtime.
pub fn report(may_lock: bool) {
    // Most children only run another program, or fail to.
    if !super::is_on() || IS_CHILD.get() && tally::flows().next().is_none() {
        return;
    }
    if may_lock && output::ask_reporter(&to_json()).is_some() {
        return;
    }
    let (truly, falsely): (u64, u64) =
        tally::flows().fold((0, 0), |sum, flow| (sum.0 + flow.2, sum.1 + flow.3));
    let remedy: &str = if may_lock {
        "for the profile, put `raddle` on PATH or set RADDLE_OPTIONS=reporter=PATH"
    } else {
        "the run ended inside Raddle's runtime, so there is no profile"
    };
    output::say(format_args!(
        "passes of cache lines: {truly} by true sharing and {falsely} by false; {remedy}"
    ));
}

fn total(count: fn(&Tenant) -> &AtomicU64) -> u64 {
    Tenant::all().map(|tenant| count(tenant).get()).sum()
}

fn to_json() -> List<u8> {
    // Other threads may still run. In this order the parts are no larger than their wholes.
    let mut contacts: List<Contact> = tally::contacts();
    contacts.truncate(MAX_CONTACTS);
    let mut json: List<u8> = request::begin(KIND);
    write!(
        json,
        r#","policy":"{}","same_state":{},"unfollowed":{},"accesses":{},"transitions":{{"#,
        control::policy().name(),
        total(|it| &it.same_state),
        total(|it| &it.unfollowed),
        total(|it| &it.accesses),
    );
    for (&kind, count) in Transition::ALL.iter().zip(control::transition_counts()) {
        let separator: &str = if kind == Transition::First { "" } else { "," };
        write!(json, r#"{separator}"{}":{count}"#, kind.name());
    }
    json.push(b'}');
    array(&mut json, "flows", tally::flows(), |json, (from, to, truly, falsely)| {
        write!(
            json,
            r#"{{"from":{from},"to":{to},"passes":{{"true":{truly},"false":{falsely}}}}}"#
        );
    });
    array(&mut json, "contacts", contacts.iter(), |json, it| {
        write!(json, r#"{{"passes":{},"varies":{}"#, it.passes, it.varies);
        array(json, "takers", it.takers(), |json, id| write!(json, "{id}"));
        add_side(json, "taker", it.taker);
        it.giver.into_iter().for_each(|giver| add_side(json, "giver", giver));
        json.push(b'}');
    });
    array(&mut json, "threads", threads_in(&contacts).iter(), |json, &id| {
        request::add_thread(json, &registry::biography(ThreadId(id)), FRAMES_AT_EACH_END);
    });
    request::add_modules(&mut json);
    json.push(b'}');
    json
}

fn add_side(json: &mut List<u8>, name: &str, side: Side) {
    let Use { thread, span, writes, stack }: Use = side.access;
    write!(
        json,
        r#","{name}":{{"writes":{writes},"address":{},"size":{},"thread":{},"stack":{}"#,
        span.start,
        span.len(),
        thread.0,
        Stack(stack, FRAMES_AT_EACH_END),
    );
    request::add_object(json, side.subject, span.start, FRAMES_AT_EACH_END);
    json.push(b'}');
}

fn threads_in(contacts: &[Contact]) -> List<u32> {
    let sides = contacts.iter().flat_map(|it| it.giver.into_iter().chain([it.taker]));
    let in_flows = tally::flows().flat_map(|flow| [flow.0 as u32, flow.1 as u32]);
    let mut ids: List<u32> = List::new();
    for id in sides.map(|side| side.access.thread.0).chain(in_flows) {
        if let Err(index) = ids.binary_search(&id) {
            ids.insert(index, id);
        }
    }
    ids
}
