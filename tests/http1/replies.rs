//! How replies are framed and dated.

use crate::rig::*;
use crate::support::{Httpbin, steps};
use detent::{ErrorKind, Exchange, Handler, Headers, Reply, Response, Result, Resume};
use std::sync::mpsc;
use std::time::Duration;

const HEAD: &str = "HEAD / HTTP/1.1~Host: a~~";
const CONNECT: &str = "CONNECT a:1 HTTP/1.1~Host: a~~";

/// Streams `abc` under `head`.
fn streaming(head: Reply, length: Option<u64>) -> impl Handler {
    let answer = move |exchange: &mut Exchange<'_>| {
        exchange.start(head.clone(), length)?;
        write(exchange, "abc")?;
        exchange.finish()
    };
    steps(move |_, exchange| answer(exchange).into(), |(), _, _| unreachable!())
}

fn start(exchange: &mut Exchange<'_>) -> Result<()> {
    exchange.start(Reply::new(200), None)
}

fn finish_with_sum(exchange: &mut Exchange<'_>) -> Result<()> {
    let mut trailers = Headers::new();
    trailers.append("X-Sum", "9")?;
    exchange.finish_with(trailers)
}

#[test]
fn a_whole_reply_is_exactly_these_bytes() {
    let reply = Reply::text("hi").with_header("B", " 1 ").with_header("b", b"\xe9");
    assert_eq!(
        show(&Rig::new(always(reply)).send(GET).socket.receive(usize::MAX)),
        "HTTP/1.1 200 OK~Date: Tue, 01 Jan 2030 00:00:00 GMT~\
         Content-Type: text/plain; charset=utf-8~B: 1~b: é~Content-Length: 2~~hi"
    );
}

#[test]
fn the_length_is_right_at_each_number_of_digits_and_each_way_of_sending() {
    for length in [0, 9, 10, 99, 100, 999, 1000, 9999, 10_000, 16_384, 16_385, 100_000] {
        let body = "x".repeat(length);
        let rig = Rig::new(always(Reply::new(200).with_body(body.clone())));
        assert_eq!(rig.send(format!("{GET}{NEXT}")).hear(), ok(&body) + NEXT_REPLY);
    }
}

// §4: the space after the status is sent even with no reason.
#[test]
fn the_status_line_has_both_spaces_with_any_reason() {
    for (reply, line) in [
        (Reply::new(404), "404 Not Found"),
        (Reply::new(599), "599 "),
        (Reply::new(200).with_reason(""), "200 "),
        (Reply::new(200).with_reason("Very\tWell"), "200 Very\tWell"),
    ] {
        assert_eq!(
            Rig::new(always(reply)).ask(format!("{GET}{NEXT}")),
            format!("HTTP/1.1 {line}~Content-Length: 0~~{NEXT_REPLY}")
        );
    }
}

#[test]
fn nothing_of_one_reply_reaches_the_next() {
    let rig = Rig::new(steps(
        |request, exchange| match request.path() {
            "/" => exchange.send(Reply::new(200)).into(),
            _ => (exchange.add_header("X-Added", "1"))
                .and_then(|()| exchange.send(Reply::text("secret").with_header("Date", "then")))
                .into(),
        },
        |(), _, _| unreachable!(),
    ));
    let answer = rig.ask(get("/full") + GET);
    assert_eq!(answer.split_once("~~secret").unwrap().1, ok(""));
}

#[test]
fn an_empty_write_does_not_end_a_stream() {
    let rig = Rig::new(script([
        start,
        |exchange| write(exchange, "a"),
        |exchange| write(exchange, ""),
        |exchange| write(exchange, "b"),
        |exchange| exchange.finish(),
    ]));
    assert_eq!(
        rig.ask(format!("{GET}{NEXT}")),
        format!("HTTP/1.1 200 OK~Transfer-Encoding: chunked~~1~a~1~b~0~~{NEXT_REPLY}")
    );
}

#[test]
fn a_stream_goes_out_as_it_is_written() {
    let rig = Rig::new(steps(
        |_, exchange| {
            start(exchange).unwrap();
            Response::ok(()).deadline(exchange.now() + SECOND)
        },
        |(), _, exchange| {
            write(exchange, "0123456789abcdefg").unwrap();
            Response::ok(()).deadline(exchange.now() + SECOND)
        },
    ));
    let mut peer = rig.send(GET);
    assert_eq!(peer.hear(), "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~");
    assert_eq!(rig.silent_for(SECOND, &mut peer), "11~0123456789abcdefg~");
}

// §6.1: chunked is applied once. §6.2: never together with a length.
#[test]
fn a_reply_has_one_framing_whatever_fields_the_handler_gives() {
    let chunked = Reply::new(200).with_header("transfer-encoding", "Chunked");
    let both =
        chunked.clone().with_header("content-length", "3").with_header("Content-Length", "3");
    assert_eq!(
        Rig::new(streaming(chunked.clone(), None)).ask(GET),
        "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~3~abc~0~~"
    );
    assert_eq!(Rig::new(streaming(chunked.clone(), Some(3))).ask(GET), ok("abc"));
    assert_eq!(Rig::new(always(chunked.with_body("abc"))).ask(GET), ok("abc"));
    assert_eq!(Rig::new(streaming(both.clone(), None)).ask(GET), ok("abc"));
    assert_eq!(Rig::new(always(both.with_body("abc"))).ask(GET), ok("abc"));
}

// §6.1: no Transfer-Encoding goes to an HTTP/1.0 peer.
#[test]
fn a_stream_to_http_1_0_ends_with_a_close_unless_it_has_a_length() {
    let request = "GET / HTTP/1.0~Connection: keep-alive~~";
    let head = Reply::new(200).with_header("Transfer-Encoding", "chunked");
    assert_eq!(
        Rig::new(streaming(head.clone(), None)).ask(format!("{request}{NEXT}")),
        "HTTP/1.1 200 OK~Connection: close~~abc<close>"
    );
    assert_eq!(
        Rig::new(streaming(head, Some(3))).ask(request),
        "HTTP/1.1 200 OK~Connection: keep-alive~Content-Length: 3~~abc"
    );
}

#[test]
fn trailers_follow_the_last_chunk_where_there_is_one() {
    let rig = Rig::new(script([start, |exchange| write(exchange, "a"), finish_with_sum]));
    assert_eq!(rig.ask(GET), "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~1~a~0~X-Sum: 9~~");
    assert_eq!(rig.ask("GET / HTTP/1.0~~"), "HTTP/1.1 200 OK~Connection: close~~a<close>");
    let at_once = Rig::new(script([|exchange| start(exchange).and(finish_with_sum(exchange))]));
    assert_eq!(at_once.ask(format!("{HEAD}{NEXT}")), format!("HTTP/1.1 200 OK~~{NEXT_REPLY}"));
}

#[test]
fn head_gets_the_true_length_or_none_and_no_body() {
    let (with_length, without) = ("HTTP/1.1 200 OK~Content-Length: 3~~", "HTTP/1.1 200 OK~~");
    for (rig, head) in [
        (Rig::new(always(Reply::new(200).with_body("abc"))), with_length),
        (Rig::new(always(Reply::new(200).with_header("Content-Length", "3"))), with_length),
        (Rig::new(always(Reply::new(200))), without),
        (Rig::new(streaming(Reply::new(200), Some(3))), with_length),
        (Rig::new(streaming(Reply::new(200), None)), without),
        (Rig::new(script([|exchange| exchange.start(Reply::new(200), Some(3))])), with_length),
    ] {
        assert_eq!(rig.ask(format!("{HEAD}{NEXT}")), format!("{head}{NEXT_REPLY}"));
    }
}

// §6.1: a 204 has no Transfer-Encoding.
#[test]
fn a_status_with_no_body_gets_none_whatever_the_handler_gives() {
    for (status, head) in [
        (204, "204 No Content~"),
        (205, "205 Reset Content~Content-Length: 0~"),
        (304, "304 Not Modified~"),
    ] {
        let reply = Reply::new(status).with_header("Transfer-Encoding", "chunked");
        for rig in [
            Rig::new(always(Reply::new(status).with_body("abc"))),
            Rig::new(always(reply.clone().with_body("abc"))),
            Rig::new(streaming(reply.clone(), None)),
            Rig::new(streaming(reply, Some(3))),
        ] {
            assert_eq!(rig.ask(format!("{GET}{NEXT}")), format!("HTTP/1.1 {head}~{NEXT_REPLY}"));
        }
    }
}

#[test]
fn a_length_of_the_handlers_is_kept_on_304_and_dropped_from_204() {
    let answer =
        |status| Rig::new(always(Reply::new(status).with_header("Content-Length", "7"))).ask(GET);
    assert_eq!(answer(304), "HTTP/1.1 304 Not Modified~Content-Length: 7~~");
    assert_eq!(answer(204), "HTTP/1.1 204 No Content~~");
}

#[test]
fn an_endless_stream_is_stopped_for_head_and_told_why() {
    let (sender, reasons) = mpsc::channel();
    let rig = Rig::new(steps(
        |_, exchange| {
            start(exchange).unwrap();
            Response::ok(())
        },
        move |(), event, _| {
            let Resume::Aborted(reason) = event else { panic!("{event:?}") };
            sender.send(reason.kind()).unwrap();
            Response::done()
        },
    ));
    assert_eq!(rig.send(format!("{HEAD}{NEXT}")).hear(), format!("HTTP/1.1 200 OK~~{NEXT_REPLY}"));
    assert_eq!(reasons.try_iter().collect::<Vec<_>>(), [ErrorKind::Cancelled]);
}

// §6.1: a 2xx to CONNECT has no Transfer-Encoding.
#[test]
fn a_success_for_connect_has_no_framing() {
    let head = Reply::new(200).with_header("Transfer-Encoding", "chunked");
    for rig in [
        Rig::new(streaming(head.clone(), None)),
        Rig::new(streaming(head.clone(), Some(3))),
        Rig::new(always(head.with_body("abc"))),
    ] {
        assert_eq!(rig.ask(format!("{CONNECT}{NEXT}")), "HTTP/1.1 200 OK~~abc<close>");
    }
}

#[test]
fn an_upgrade_field_is_listed_in_connection() {
    let rig = Rig::new(always(Reply::new(426).with_header("Upgrade", "x")));
    assert_eq!(
        rig.ask(format!("{GET}GET / HTTP/1.0~~")),
        "HTTP/1.1 426 Upgrade Required~Upgrade: x~Connection: Upgrade~Content-Length: 0~~\
         HTTP/1.1 426 Upgrade Required~Upgrade: x~Connection: close, Upgrade~Content-Length: 0~~<close>"
    );
}

#[test]
fn the_date_turns_with_the_second_and_is_that_of_the_reply() {
    let rig = Rig::new(Httpbin);
    let date_of = |target| show(rig.server.get(target).unwrap().header("date").unwrap());
    rig.sim.advance(Duration::from_millis(400));
    assert_eq!(date_of("/"), "Tue, 01 Jan 2030 00:00:00 GMT");
    rig.just_before(Duration::from_millis(600), || {
        assert_eq!(date_of("/"), "Tue, 01 Jan 2030 00:00:00 GMT")
    });
    assert_eq!(date_of("/missing"), "Tue, 01 Jan 2030 00:00:01 GMT");
    assert_eq!(date_of("/delay/61000"), "Tue, 01 Jan 2030 00:01:02 GMT");
    rig.sim.advance((2 * 365 + 59) * 86_400 * SECOND);
    assert_eq!(date_of("malformed"), "Sun, 29 Feb 2032 00:01:02 GMT");
}

#[test]
fn a_date_of_the_handlers_is_the_only_one() {
    let rig =
        Rig::new(always(Reply::new(200).with_header("date", "Thu, 01 Jan 1970 00:00:00 GMT")));
    assert_eq!(
        show(&rig.send(GET).socket.receive(usize::MAX)),
        "HTTP/1.1 200 OK~date: Thu, 01 Jan 1970 00:00:00 GMT~Content-Length: 0~~"
    );
}
