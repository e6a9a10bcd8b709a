//! Any bytes as a chunked body: the server must agree with a decoder that is too plain to be wrong.
#![no_main]

use detent::Config;
use detent_fuzz::{Mirror, Pace, read_replies, serve};

const HEAD: &[u8] = b"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";
const NEXT_REQUEST: &[u8] = b"GET / HTTP/1.1\r\nHost: a\r\n\r\n";
const MAX_LINE: usize = 40;
const MAX_TRAILERS: usize = 80;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [seed, input @ ..] = data else { return };
    let mut rest = input;
    let expected = decode(&mut rest);
    // The request after a good body shows that the server found the same end.
    let sent = match expected {
        Some(_) => [HEAD, &input[..input.len() - rest.len()], NEXT_REQUEST].concat(),
        None => [HEAD, input].concat(),
    };
    let config = Config::new().max_chunk_line_bytes(MAX_LINE).max_trailer_bytes(MAX_TRAILERS);
    for pace in [Pace::Whole, Pace::Split(*seed)] {
        let mut mirror = Mirror::default();
        let output = serve(config.clone(), &mut mirror, &sent, pace);
        let replies = read_replies(&output, mirror.methods.iter().map(String::as_str));
        let statuses = Vec::from_iter(replies.iter().filter_map(|reply| reply.status));
        match (&expected, &mirror.received[..], &statuses[..]) {
            (Some((body, trailers)), [first, _], [200, 200]) => {
                assert_eq!((body, trailers), (&first.body, &first.trailers));
                assert_eq!(mirror.methods, ["POST", "GET"]);
            }
            (None, [], [400 | 431]) => {}
            differing => panic!("expected, received and answered: {differing:?}"),
        }
    }
});

type Trailers = Vec<(String, Vec<u8>)>;

/// `None` if the body is malformed, past a limit or unfinished.
fn decode(input: &mut &[u8]) -> Option<(Vec<u8>, Trailers)> {
    let mut body = Vec::new();
    loop {
        let first = line(input).filter(|line| line.len() + 2 <= MAX_LINE)?;
        let digits = first.split(|byte| *byte == b';').next()?.trim_ascii_end();
        let digits = str::from_utf8(digits).ok().filter(|text| !text.starts_with('+'))?;
        let size = usize::from_str_radix(digits, 16).ok()?;
        if size == 0 {
            return Some((body, trailers(input)?));
        }
        body.extend_from_slice(input.split_off(..size)?);
        *input = input.strip_prefix(b"\r\n")?;
    }
}

fn trailers(input: &mut &[u8]) -> Option<Trailers> {
    let (mut trailers, before) = (Vec::new(), input.len());
    loop {
        let line = line(input)?;
        if line.is_empty() {
            return (before - input.len() <= MAX_TRAILERS).then_some(trailers);
        }
        let (name, value) = line.split_at(line.iter().position(|byte| *byte == b':')?);
        let is_token =
            |byte: &u8| byte.is_ascii_graphic() && !br#""(),/:;<=>?@[\]{}"#.contains(byte);
        if name.is_empty() || !name.iter().all(is_token) {
            return None;
        }
        trailers.push((str::from_utf8(name).ok()?.to_lowercase(), value[1..].trim_ascii().into()));
    }
}

/// Up to a CRLF, with no control character but tabs.
fn line<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let line = input.split_off(..input.windows(2).position(|pair| pair == b"\r\n")?)?;
    *input = &input[2..];
    line.iter().all(|byte| *byte == b'\t' || !byte.is_ascii_control()).then_some(line)
}
