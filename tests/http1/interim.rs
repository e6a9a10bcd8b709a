//! `100 Continue` and other interim replies.

use crate::rig::*;
use crate::support::{Echo, Httpbin, steps};
use detent::{Exchange, Reply, Response, Result};

const CONTINUE: &str = "HTTP/1.1 100 Continue~~";
const HINT: &str = "HTTP/1.1 103 Early Hints~Link: </a>~~";

fn expecting(length: usize) -> String {
    format!("POST / HTTP/1.1~Host: a~Expect: 100-Continue~Content-Length: {length}~~")
}

fn hint(exchange: &mut Exchange<'_>) -> Result<()> {
    exchange.inform(Reply::new(103).with_header("Link", "</a>"))
}

#[test]
fn continue_precedes_the_head_of_a_streaming_echo() {
    let rig = Rig::new(Echo);
    let head = "HTTP/1.1 200 OK~Content-Type: application/octet-stream~Content-Length: 2~~";
    assert_eq!(rig.ask(expecting(2)), format!("{CONTINUE}{head}"));
    assert_eq!(rig.ask(expecting(2) + "hi" + NEXT), format!("{CONTINUE}{head}hi{NEXT_REPLY}"));
}

#[test]
fn continue_is_sent_once_however_the_body_comes() {
    let rig = Rig::new(mirror());
    let chunked = CHUNKED.replace("~~", "~Expect: 100-continue~~");
    for (head, body) in [(expecting(3), "abc"), (chunked, "1~a~2~bc~0~~")] {
        assert_eq!(rig.ask(&head), CONTINUE);
        assert_eq!(rig.ask(head + body + NEXT), format!("{CONTINUE}{}{NEXT_REPLY}", ok("abc")));
    }
}

#[test]
fn continue_waits_until_the_handler_asks_for_the_body() {
    let rig = Rig::new(steps(
        |_, exchange| Response::ok(()).deadline(exchange.now() + SECOND),
        |(), _, exchange| {
            exchange.body();
            Response::ok(())
        },
    ));
    assert_eq!(rig.silent_for(SECOND, &mut rig.send(expecting(2))), CONTINUE);
}

#[test]
fn continue_waits_for_the_replies_before_it() {
    let rig = Rig::new(Httpbin);
    let answer = rig.silent_for(SECOND, &mut rig.send(get("/delay/1000") + &expecting(2)));
    assert_eq!(answer.split_once("~~done").unwrap().1, CONTINUE);
}

#[test]
fn an_answer_that_needs_no_body_skips_continue_and_closes_since_the_body_may_yet_come() {
    let rig = Rig::new(always(Reply::new(403)));
    for sent_anyway in ["", NEXT] {
        assert_eq!(
            rig.ask(expecting(wire(NEXT).len()) + sent_anyway),
            "HTTP/1.1 403 Forbidden~Connection: close~Content-Length: 0~~<close>"
        );
    }
}

#[test]
fn a_body_that_is_declared_too_large_is_refused_in_place_of_continue() {
    Rig::new(mirror()).refuses(expecting(1 << 30), 413, "max_body_bytes");
}

#[test]
fn continue_never_follows_the_final_head() {
    let rig = Rig::new(script([
        |exchange| exchange.start(Reply::new(200), None),
        |exchange| {
            exchange.body();
            exchange.finish()
        },
    ]));
    assert_eq!(
        rig.ask(expecting(2)),
        "HTTP/1.1 200 OK~Connection: close~Transfer-Encoding: chunked~~0~~<close>"
    );
}

#[test]
fn an_expectation_is_ignored_with_no_body_and_in_http_1_0() {
    let rig = Rig::new(mirror());
    assert_eq!(rig.ask(expecting(0) + NEXT), ok("") + NEXT_REPLY);
    assert_eq!(
        rig.ask(expecting(2).replace("1.1", "1.0") + "hi"),
        "HTTP/1.1 200 OK~Connection: close~Content-Length: 2~~hi<close>"
    );
}

#[test]
fn any_other_expectation_is_a_417() {
    let rig = Rig::new(mirror());
    for value in ["200-ok", "100-continue, x", "100-continue=1"] {
        rig.refuses(format!("GET / HTTP/1.1~Host: a~Expect: {value}~~"), 417, "100-continue");
    }
}

#[test]
fn interim_replies_precede_the_final_one_in_order_but_not_in_http_1_0() {
    let rig = Rig::new(script([hint, |exchange| {
        exchange.inform(Reply::new(102))?;
        hint(exchange)?;
        exchange.send(Reply::new(200))
    }]));
    assert_eq!(
        rig.ask(format!("{GET}{NEXT}")),
        format!("{HINT}HTTP/1.1 102 Processing~~{HINT}{}{NEXT_REPLY}", ok(""))
    );
    assert_eq!(
        rig.ask("GET / HTTP/1.0~~"),
        "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>"
    );
}

#[test]
fn a_hint_in_the_same_call_as_a_whole_reply_is_not_lost() {
    let rig = Rig::new(script([|exchange| hint(exchange).and(exchange.send(Reply::new(200)))]));
    assert_eq!(rig.ask(format!("{GET}{NEXT}")), format!("{HINT}{}{NEXT_REPLY}", ok("")));
}

#[test]
fn a_hint_goes_out_while_the_handler_waits_and_does_not_stand_for_continue() {
    let rig = Rig::new(steps(
        |_, exchange| {
            hint(exchange).unwrap();
            Response::ok(()).deadline(exchange.now() + SECOND)
        },
        |(), _, exchange| {
            exchange.body();
            Response::ok(())
        },
    ));
    let mut peer = rig.send(expecting(2));
    assert_eq!(peer.hear(), HINT);
    assert_eq!(rig.silent_for(SECOND, &mut peer), CONTINUE);
}
