//! Where a request's body ends: lengths, chunks and trailers.

use crate::rig::*;
use crate::support::{Echo, pattern, steps};
use detent::{Exchange, Handler, Reply, Response};

fn with_fields(fields: &str, body: &str) -> String {
    format!("POST / HTTP/1.1~Host: a~{fields}~~{body}")
}

/// Answers with the body, the trailers, and whether the head had `X-Sum`.
fn with_trailers() -> impl Handler {
    let step = |in_head: bool, exchange: &mut Exchange<'_>| {
        Response::attempt(|| {
            let Some(body) = exchange.collect()? else { return Ok(Response::ok(in_head)) };
            let seen = format!("{} {:?} {in_head}", body.escape_ascii(), exchange.trailers());
            Ok(exchange.send(Reply::new(200).with_body(seen)).into())
        })
    };
    steps(
        move |request, exchange| step(request.header("x-sum").is_some(), exchange),
        move |in_head, _, exchange| step(in_head, exchange),
    )
}

#[test]
fn a_post_with_no_length_has_an_empty_body_at_once() {
    let rig = Rig::new(mirror());
    assert_eq!(rig.ask(format!("POST / HTTP/1.1~Host: a~~{NEXT}")), ok("") + NEXT_REPLY);
    assert_eq!(
        rig.ask("POST / HTTP/1.0~~"),
        "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>"
    );
}

#[test]
fn a_body_that_looks_like_a_request_stays_a_body_whatever_the_method() {
    let (rig, length) = (Rig::new(mirror()), wire(NEXT).len());
    for method in ["GET", "DELETE", "OPTIONS", "POST"] {
        let head = format!("{method} / HTTP/1.1~Host: a~");
        assert_eq!(rig.ask(format!("{head}Content-Length: {length}~~{NEXT}")), ok(NEXT));
        let chunked = format!("{head}Transfer-Encoding: chunked~~{length:x}~{NEXT}~0~~");
        assert_eq!(rig.ask(chunked), ok(NEXT));
    }
}

// §6.3: a list of equal lengths is that length.
#[test]
fn equal_lengths_are_one_length() {
    let rig = Rig::new(mirror());
    for value in ["2, 2", "2~content-length: 02", "0000000000000000000000002"] {
        let request = with_fields(&format!("Content-Length: {value}"), "hi");
        assert_eq!(rig.ask(request + NEXT), ok("hi") + NEXT_REPLY);
    }
}

// §6.3: any other invalid length is a 400 and a close.
#[test]
fn a_length_that_is_not_one_decimal_number_is_refused() {
    let rig = Rig::new(mirror());
    let overflowing = ["18446744073709551616", "18446744073709551617"];
    for value in ["", "+1", "-1", "-0", "0x1", "1.0", "1e0", "1 1", "1_0", "1,", ",1", "١"]
        .into_iter()
        .chain(overflowing)
    {
        rig.refuses(with_fields(&format!("Content-Length: {value}"), "x"), 400, "not a number");
    }
    for value in ["1, 2", "1~Content-Length: 2", "0~CONTENT-LENGTH: 1"] {
        rig.refuses(with_fields(&format!("Content-Length: {value}"), "x"), 400, "differing");
    }
}

// §6.1: the connection is closed after a request that has both.
#[test]
fn a_length_together_with_a_coding_is_refused() {
    let rig = Rig::new(mirror());
    for fields in [
        "Content-Length: 5~Transfer-Encoding: chunked",
        "Transfer-Encoding: chunked~Content-Length: 0",
        "Content-Length: 5~Transfer-Encoding: identity",
        "Content-Length: 5~Transfer-Encoding:",
    ] {
        rig.refuses(with_fields(fields, "0~~"), 400, "cannot come together");
    }
}

// §6.1: a coding in HTTP/1.0 is faulty framing, even with a length.
#[test]
fn a_coding_in_http_1_0_is_refused() {
    let rig = Rig::new(mirror());
    for length in ["", "Content-Length: 5~"] {
        let head = "POST / HTTP/1.0~Connection: keep-alive~Transfer-Encoding: chunked~";
        rig.refuses(format!("{head}{length}~0~~"), 400, "Transfer-Encoding");
    }
}

// §6.3: a last coding other than chunked is a 400 and a close.
#[test]
fn codings_must_end_with_one_chunked_and_no_other_is_implemented() {
    let rig = Rig::new(mirror());
    let coded = |value| with_fields(&format!("Transfer-Encoding: {value}"), "0~~");
    for value in
        ["", ",", "gzip", "identity", "xchunked", "chunked;q=1", "\"chunked\"", "chun\u{212a}ed"]
    {
        rig.refuses(coded(value), 400, "must end with chunked");
    }
    for value in ["chunked, gzip", "chunked, chunked", "chunked~Transfer-Encoding: chunked"] {
        rig.refuses(coded(value), 400, "chunked last, and once");
    }
    for value in ["gzip, chunked", "identity~Transfer-Encoding: chunked"] {
        rig.refuses(coded(value), 501, "no transfer coding but chunked");
    }
    for value in ["CHUNKED", "\tchunked ", ", chunked,"] {
        assert_eq!(rig.ask(coded(value) + NEXT), ok("") + NEXT_REPLY);
    }
}

#[test]
fn a_name_that_only_resembles_a_framing_field_frames_nothing() {
    let rig = Rig::new(mirror());
    for field in ["Content_Length: 5", "X-Content-Length: 5", "Transfer_Encoding: chunked"] {
        assert_eq!(rig.ask(with_fields(field, NEXT)), ok("") + NEXT_REPLY);
    }
}

#[test]
fn connect_with_a_body_is_refused() {
    let rig = Rig::new(mirror());
    for field in ["Content-Length: 5", "Transfer-Encoding: chunked"] {
        rig.refuses(
            format!("CONNECT a:1 HTTP/1.1~Host: a~{field}~~0~~"),
            400,
            "cannot have a body",
        );
    }
}

// §6.1, §7.1: chunked is parsed and decoded.
#[test]
fn chunks_are_joined() {
    let chunks = "1~a~A~0123456789~b~~0~~abcd~000000000000000000002~yz~000~~";
    assert_eq!(
        Rig::new(mirror()).ask(format!("{CHUNKED}{chunks}{NEXT}")),
        ok("a0123456789~0~~abcdyz") + NEXT_REPLY
    );
}

// §7.1.1: extensions that are not known are ignored.
#[test]
fn chunk_extensions_are_ignored() {
    let rig = Rig::new(mirror());
    for extension in [";k", ";k=v;l=w", " \t; k = v", r#";k="a;\"b""#] {
        let request = format!("{CHUNKED}1{extension}~x~0{extension}~~{NEXT}");
        assert_eq!(rig.ask(request), ok("x") + NEXT_REPLY);
    }
}

// §7.1: a large size neither overflows nor loses precision.
#[test]
fn a_chunk_size_never_wraps_around() {
    let rig = Rig::new(mirror());
    for size in ["10000000000000000", "10000000000000001", "fffffffffffffffffffffffff"] {
        rig.refuses(format!("{CHUNKED}{size}~x~0~~"), 400, "overflows");
    }
    for size in ["100000001", "8000000000000001", "ffffffffffffffff"] {
        assert_eq!(rig.ask(format!("{CHUNKED}{size}~x~0~~{NEXT}")), "", "{size} is still to come");
    }
}

#[test]
fn a_chunk_size_that_is_not_plain_hexadecimal_is_refused() {
    let rig = Rig::new(mirror());
    for size in ["", " 1", "+1", "-1", ";k", "g", "0x1", "1g", "1 1", "1_0", "1,1", "1\0", "1;\0"] {
        rig.refuses(format!("{CHUNKED}{size}~x~0~~"), 400, "chunk's size");
        rig.refuses(format!("{CHUNKED}1~x~{size}~~"), 400, "chunk's size");
    }
}

#[test]
fn every_line_end_in_chunk_framing_must_be_crlf() {
    let (rig, body) = (Rig::new(mirror()), "1~x~1;k=v~y~0~X-Sum: 9~~");
    for (at, _) in body.match_indices('~') {
        for end in ["\n", "\r\r\n"] {
            rig.refuses(format!("{CHUNKED}{}{end}{}", &body[..at], &body[at + 1..]), 400, "CRLF");
        }
    }
    rig.refuses(format!("{CHUNKED}1;k=\"\n\"~x~0~~"), 400, "CRLF");
}

#[test]
fn a_chunk_of_another_length_than_its_size_is_refused() {
    let rig = Rig::new(mirror());
    for chunk in ["1~xy~", "1~xyz", "3~xy~"] {
        rig.refuses(format!("{CHUNKED}{chunk}0~~"), 400, "not followed by CRLF");
    }
}

// §7.1.2: trailers are kept apart from the header fields.
#[test]
fn trailers_are_kept_apart_and_belong_to_one_request() {
    assert_eq!(
        Rig::new(with_trailers()).ask(format!("{CHUNKED}1;k=v~x~0~X-Sum: 9~~{CHUNKED}0~~{GET}")),
        ok(r#"x Some({"X-Sum": "9"}) false"#) + &ok(" None false") + &ok(" None false")
    );
}

#[test]
fn a_trailer_cannot_frame_or_close_anything() {
    assert_eq!(
        Rig::new(mirror()).ask(format!("{CHUNKED}0~Content-Length: 5~Connection: close~~{NEXT}")),
        ok("") + NEXT_REPLY
    );
}

// §5.1 and §5.2 hold for trailers too.
#[test]
fn a_malformed_trailer_is_refused() {
    let rig = Rig::new(mirror());
    for trailer in ["X : 1", "X", ": 1", " X: 1", "X: 1~ 2", "X: \0", "GET http://a/ HTTP/1.1"] {
        rig.refuses(format!("{CHUNKED}0~{trailer}~~"), 400, "trailer");
    }
}

// §6.3: a body that ends early is incomplete, and the connection is closed.
#[test]
fn a_body_that_is_cut_short_anywhere_never_passes_for_whole() {
    let rig = Rig::new(mirror());
    for (head, body) in [(post("/", 3), wire("abc")), (CHUNKED.into(), wire("2~ab~0~X: 1~~"))] {
        for length in 0..body.len() {
            let input = [head.as_bytes(), &body[..length]].concat();
            assert_eq!(
                rig.ask_and(input, |peer| peer.socket.close_output()),
                refusal(400, "the input ended before the body did")
            );
        }
    }
}

#[test]
fn a_bad_chunk_after_the_reply_has_begun_leaves_the_reply_unfinished() {
    let mut peer = Rig::new(Echo).send(format!("{CHUNKED}2~ab~"));
    assert!(peer.hear().ends_with("Transfer-Encoding: chunked~~2~ab~"));
    peer.send(format!("z~0~~{NEXT}"));
    assert_eq!(peer.hear(), "<close>");
}

#[test]
fn an_offer_of_h2c_is_ignored_and_the_body_kept() {
    let offer = "Connection: Upgrade, HTTP2-Settings~Upgrade: h2c~HTTP2-Settings: AAMAAABk";
    let rig = Rig::new(mirror());
    for (framing, body) in [("Transfer-Encoding: chunked", "2~hi~0~~"), ("Content-Length: 2", "hi")]
    {
        let request = with_fields(&format!("{offer}~{framing}"), body);
        assert_eq!(rig.ask(request + NEXT), ok("hi") + NEXT_REPLY);
    }
}

#[test]
fn what_a_handler_leaves_unconsumed_is_shown_again_with_what_follows() {
    let step = |exchange: &mut Exchange<'_>| match exchange.body() {
        line @ [.., b'.'] => exchange.send(Reply::new(200).with_body(line.to_vec())).into(),
        _ => Response::ok(()),
    };
    let rig =
        Rig::new(steps(move |_, exchange| step(exchange), move |(), _, exchange| step(exchange)));
    for request in [post("/", 4) + "abc.", format!("{CHUNKED}1~a~2~bc~1~.~0~~")] {
        assert_eq!(rig.ask(request + NEXT), ok("abc.") + NEXT_REPLY);
    }
}

#[test]
fn a_long_body_in_chunks_of_many_sizes_is_echoed_and_collected_intact() {
    let body = pattern(1 << 20);
    for rig in [Rig::new(Echo), Rig::new(mirror())] {
        let (mut socket, mut rest) = (rig.send(CHUNKED).socket, &body[..]);
        for size in [1, 15, 16, 4095, 65_535, 65_536, 65_537, 200_000, 1 << 20] {
            let chunk = rest.split_off(..size.min(rest.len())).unwrap();
            socket.send([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        }
        socket.send("0\r\n\r\n");
        assert!(socket.reply().unwrap().body().as_bytes() == Some(&body));
    }
}
