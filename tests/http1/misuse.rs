//! A handler's mistakes are errors to it, and never bad bytes to the peer.

use crate::rig::*;
use crate::support::steps;
use detent::{Error, ErrorKind, Exchange, Handler, Headers, Reply, Request, Response, Result};

/// What would end a line or a string early somewhere.
const BREAKS: [&str; 6] = ["\r", "\n", "\r\n", "\r\n ", "\0", "\x7f"];

fn bare_500() -> String {
    error_reply(500, "", "Internal Server Error")
}

#[track_caller]
fn assert_misuse<T: std::fmt::Debug>(result: Result<T>, cause: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Misuse);
    assert!(error.to_string().contains(cause), "{cause:?} is not in {error:?}");
}

/// Asserts that `mistake` fails, and leaves nothing behind to spoil the reply after it.
#[track_caller]
fn assert_harmless(
    cause: &'static str,
    mistake: impl Fn(&mut Exchange<'_>) -> Result<()> + 'static,
) {
    let rig = Rig::new(steps(
        move |_, exchange| {
            assert_misuse(mistake(exchange), cause);
            exchange.send(Reply::new(200).with_body("mended")).into()
        },
        |(), _, _| unreachable!(),
    ));
    assert_eq!(rig.ask(format!("{GET}{NEXT}")), ok("mended") + NEXT_REPLY, "{cause}");
}

#[track_caller]
fn assert_unsendable(cause: &'static str, reply: Reply) {
    let head = reply.clone();
    assert_harmless(cause, move |exchange| exchange.send(reply.clone()));
    assert_harmless(cause, move |exchange| exchange.start(head.clone(), None));
}

fn answer_of<const N: usize>(calls: [Call; N]) -> String {
    Rig::new(script(calls)).ask(format!("{GET}{NEXT}"))
}

fn start_ten(exchange: &mut Exchange<'_>) -> Result<()> {
    exchange.start(Reply::new(200), Some(10))
}

fn start_chunked(exchange: &mut Exchange<'_>) -> Result<()> {
    exchange.start(Reply::new(200), None)?;
    write(exchange, "a")
}

// §2.2: no bare CR is sent. §5.2: no line is folded.
#[test]
fn a_line_break_in_a_value_or_a_reason_is_an_error_and_nothing_of_it_is_sent() {
    for text in BREAKS.iter().flat_map(|part| [format!("a{part}B: c"), format!("a{part}")]) {
        assert_unsendable("the value of X", Reply::new(200).with_header("X", &text));
        assert_unsendable("reason phrase", Reply::new(200).with_reason(&text));
        assert_misuse(Headers::new().append("X", &text), "the value of X");
        let hint = Reply::new(103).with_header("X", &text);
        assert_harmless("the value of X", move |exchange| exchange.inform(hint.clone()));
        assert_harmless("the value of X", move |exchange| exchange.add_header("X", &text));
    }
}

// §2.2: no whitespace is sent before the first field.
#[test]
fn a_name_that_is_not_a_token_is_an_error() {
    for name in ["", " X", "X ", "X: y", ":status", "é"].into_iter().chain(BREAKS) {
        assert_unsendable("not a valid field name", Reply::new(200).with_header(name, "1"));
        assert_harmless("not a valid field name", move |exchange| exchange.add_header(name, "1"));
    }
}

#[test]
fn a_status_that_cannot_end_a_request_is_an_error() {
    for status in [0, 99, 100, 101, 199, 1000, u16::MAX] {
        assert_unsendable("from 200 to 999", Reply::new(status));
    }
}

// §6.1: a 1xx has no Transfer-Encoding.
#[test]
fn an_interim_reply_with_a_final_status_a_body_or_framing_is_an_error() {
    let with = |name, value| Reply::new(103).with_header(name, value);
    for reply in [
        Reply::new(100),
        Reply::new(101),
        Reply::new(200),
        Reply::new(103).with_body("x"),
        with("Transfer-Encoding", "chunked"),
        with("Content-Length", "0"),
        with("Connection", "close"),
    ] {
        assert_harmless("an interim reply", move |exchange| exchange.inform(reply.clone()));
    }
}

// §6.1: no coding is sent that chunked does not follow.
#[test]
fn framing_fields_that_are_not_true_are_errors() {
    let with = |name, value| Reply::new(200).with_header(name, value);
    for coding in ["gzip", "gzip, chunked", "chunked, chunked"] {
        assert_unsendable("chosen by the library", with("Transfer-Encoding", coding));
    }
    for length in ["", "-1", "+1", "1, 1"] {
        assert_unsendable("one number", with("Content-Length", length));
    }
    assert_unsendable("one number", with("Content-Length", "0").with_header("Content-Length", "1"));
    assert_harmless("is 10 but the body has 4", move |exchange| {
        exchange.send(with("Content-Length", "10").with_body("abcd"))
    });
    assert_harmless("is 10 but the body has 11", move |exchange| {
        exchange.start(with("Content-Length", "10"), Some(11))
    });
    assert_harmless("belongs on the Reply", |exchange| exchange.add_header("Content-Length", "6"));
}

#[test]
fn calls_out_of_order_are_errors() {
    assert_harmless("no reply is being streamed", |exchange| write(exchange, "x"));
    assert_harmless("no reply is being streamed", |exchange| exchange.finish());
    assert_harmless("also have a whole body", |exchange| exchange.start(Reply::text("x"), None));
}

#[test]
fn nothing_can_follow_a_finished_reply() {
    let too_late: Call = |exchange| {
        assert_misuse(exchange.send(Reply::text("second")), "answered");
        assert_misuse(exchange.start(Reply::new(200), None), "answered");
        assert_misuse(exchange.inform(Reply::new(103)), "answered");
        assert_misuse(exchange.write(b"x"), "no reply is being streamed");
        assert_misuse(exchange.finish(), "no reply is being streamed");
        assert_misuse(exchange.add_header("X", "1"), "sent already");
        Ok(())
    };
    // A failed assertion in a handler costs only its request, so its outcome must be looked at.
    let (sender, failures) = std::sync::mpsc::channel();
    let config = detent::Config::new().on_outcome(move |outcome| {
        outcome.error().inspect(|error| sender.send(error.to_string()).unwrap());
    });
    let rig = Rig::with(config, script([|exchange| exchange.send(Reply::new(200)), too_late]));
    assert_eq!(rig.ask(format!("{GET}{NEXT}")), ok("") + NEXT_REPLY);
    assert_eq!(failures.try_recv().ok(), None);
}

#[test]
fn four_bytes_of_a_declared_ten_are_an_error_and_end_the_connection() {
    let cut = "HTTP/1.1 200 OK~Content-Length: 10~~abcd<close>";
    assert_eq!(answer_of([start_ten, |exchange| write(exchange, "abcd")]), cut);
    let finishing: Call = |exchange| {
        write(exchange, "abc")?;
        assert_misuse(exchange.finish(), "7 bytes short");
        write(exchange, "d")
    };
    assert_eq!(answer_of([start_ten, finishing]), cut);
}

#[test]
fn eleven_bytes_of_a_declared_ten_are_an_error_and_end_the_connection() {
    let overlong: Call = |exchange| {
        assert_misuse(exchange.write(b"0123456789!"), "11 bytes is more than the 10 left");
        write(exchange, "01234")?;
        assert_misuse(exchange.write_whole(b"56789!"), "6 bytes is more than the 5 left");
        write(exchange, "56789")
    };
    assert_eq!(answer_of([start_ten, overlong]), ok("0123456789") + "<close>");
}

#[test]
fn a_wrong_length_that_is_found_before_the_head_has_gone_becomes_a_500() {
    let closing_500 = refusal(500, "Internal Server Error");
    assert_eq!(
        answer_of([|exchange| start_ten(exchange).and(write(exchange, "abcd"))]),
        closing_500
    );
    assert_eq!(
        answer_of([|exchange| start_ten(exchange).and(write(exchange, "0123456789!"))]),
        closing_500
    );
}

#[test]
fn trailers_that_cannot_be_sent_are_errors() {
    fn finish_with(name: &str, exchange: &mut Exchange<'_>) -> Result<()> {
        let mut trailers = Headers::new();
        trailers.append(name, "1")?;
        exchange.finish_with(trailers)
    }
    let framing: Call = |exchange| {
        assert_misuse(finish_with("Content-Length", exchange), "a trailer cannot frame");
        exchange.finish()
    };
    assert_eq!(
        answer_of([start_chunked, framing]),
        format!("HTTP/1.1 200 OK~Transfer-Encoding: chunked~~1~a~0~~{NEXT_REPLY}")
    );
    let after_length: Call = |exchange| {
        write(exchange, "01234")?;
        write(exchange, "56789")?;
        assert_misuse(finish_with("X-Sum", exchange), "no declared length");
        exchange.finish()
    };
    assert_eq!(answer_of([start_ten, after_length]), ok("0123456789") + NEXT_REPLY);
}

#[test]
fn no_reply_a_private_error_and_a_panic_are_each_a_bare_500() {
    let endings: [Call; 3] = [|_| Ok(()), |_| Err(Error::other("secret")), |_| panic!("secret")];
    for ending in endings {
        assert_eq!(answer_of([ending]), bare_500() + NEXT_REPLY);
        assert_eq!(answer_of([|_| Ok(()), ending]), bare_500() + NEXT_REPLY);
    }
}

#[test]
fn half_a_reply_never_passes_for_a_whole_one() {
    let endings: [Call; 3] = [|_| Ok(()), |_| Err(Error::http(400, "late")), |_| panic!("late")];
    for ending in endings {
        let rig = Rig::new(script([start_chunked, ending]));
        assert_eq!(
            rig.ask(format!("{GET}{NEXT}")),
            "HTTP/1.1 200 OK~Transfer-Encoding: chunked~~1~a~<close>"
        );
        // With no framing, only a reset can tell.
        assert!(rig.ask("GET / HTTP/1.0~~").ends_with("<reset>"));
    }
}

#[test]
fn an_errors_text_stays_one_line_of_plain_text() {
    assert_eq!(
        answer_of([|_| Err(Error::http(403, "no\r\n\r\n<b>\0"))]),
        error_reply(403, "", "no    <b> ") + NEXT_REPLY
    );
}

#[test]
fn an_error_cannot_pass_for_a_success() {
    assert_eq!(answer_of([|_| Err(Error::http(200, "fine"))]), bare_500() + NEXT_REPLY);
    assert_eq!(answer_of([|_| Err(Error::http(101, "fine"))]), bare_500() + NEXT_REPLY);
}

#[test]
fn a_state_with_no_resume_is_a_500() {
    struct Forgetful;

    impl Handler for Forgetful {
        type State = ();

        fn request(&mut self, _: &Request<'_>, exchange: &mut Exchange<'_>) -> Response<()> {
            Response::ok(()).deadline(exchange.now())
        }
    }

    assert_eq!(Rig::new(Forgetful).ask(GET), bare_500());
}

#[test]
fn consuming_more_than_has_come_takes_nothing_of_the_next_request() {
    let rig = Rig::new(script([|exchange| {
        exchange.consume(usize::MAX);
        exchange.send(Reply::new(200))
    }]));
    assert_eq!(rig.ask(post("/", 2) + "hi" + NEXT), ok("") + NEXT_REPLY);
}
