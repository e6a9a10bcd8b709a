//! Request lines and header fields.

use crate::rig::*;
use detent::{Config, Handler, Reply};

/// Answers with the head as the handler saw it, on one line.
fn describe() -> impl Handler {
    detent::from_fn(|request, _| {
        let line = format!("{} {} {}", request.method(), request.target(), request.version());
        let mut seen = line.into_bytes();
        for (name, value) in request.headers() {
            seen.extend([b"|", name.as_bytes(), b"=", value].concat());
        }
        Reply::new(200).with_body(seen)
    })
}

fn with_field(line: impl AsRef<[u8]>) -> Vec<u8> {
    [b"GET / HTTP/1.1~Host: a~", line.as_ref(), b"~~"].concat()
}

#[test]
fn fields_reach_the_handler_in_order_with_their_repeats() {
    assert_eq!(
        Rig::new(describe()).ask("GET /p?q HTTP/1.1~b: 1~hOsT: a~B: 2, 3~Empty:~X: a:b~~"),
        ok("GET /p?q HTTP/1.1|b=1|hOsT=a|B=2, 3|Empty=|X=a:b")
    );
}

#[test]
fn spaces_around_a_value_are_dropped_and_those_within_are_kept() {
    assert_eq!(
        Rig::new(describe()).ask("GET / HTTP/1.1~Host:a~X: \t 1 \t 2\t ~Y: \t ~~"),
        ok("GET / HTTP/1.1|Host=a|X=1 \t 2|Y=")
    );
}

#[test]
fn any_token_is_a_method_and_its_case_matters() {
    let rig = Rig::new(describe());
    for method in ["PROPFIND", "M-SEARCH", "head", "connect", "P", "PRI", "!#$%&'*+-.^_`|09"] {
        let line = format!("{method} / HTTP/1.1");
        assert_eq!(rig.ask(format!("{line}~Host: a~~")), ok(&format!("{line}|Host=a")));
    }
}

#[test]
fn a_target_that_clients_leave_unescaped_is_served_unchanged() {
    let rig = Rig::new(describe());
    for target in ["/café/日本?ü", r#"/?{"k":1}"#, r"/a|b\c^[d]`<e>", "/%zz%", "//a/../b", "/a#b"]
    {
        let seen = format!("GET {target} HTTP/1.1|Host=a");
        assert_eq!(rig.ask(get(target)), show(ok(&seen).replace('~', "\r\n").as_bytes()));
    }
}

// §2.2: a message is octets, so nothing that Unicode takes for a line end is one.
#[test]
fn every_byte_past_ascii_in_a_value_is_served_unchanged() {
    let value: Vec<u8> = (0x80..=0xff).chain("\u{85}\u{2028}".bytes()).collect();
    let answer = Rig::new(describe()).ask(with_field([b"X: ", &value[..]].concat()));
    assert_eq!(answer.split_once("|X=").unwrap().1, show(&value));
}

#[test]
fn ninety_fields_and_a_20_kb_cookie_are_served_unchanged() {
    let rig = Rig::new(describe());
    let many: Vec<_> = (1..90).map(|number| format!("F{number}: {number}")).collect();
    for fields in [many, vec![format!("Cookie: {}", "k=0123456;".repeat(2000))]] {
        let seen = format!("GET / HTTP/1.1|Host=a|{}", fields.join("|").replace(": ", "="));
        assert_eq!(rig.ask(with_field(fields.join("~"))), ok(&seen));
    }
}

#[test]
fn a_head_with_bare_line_feeds_is_served() {
    let rig = Rig::new(describe());
    // The long one passes the length up to which a head is parsed at every arrival.
    for value in ["1".into(), "1".repeat(300)] {
        for [a, b, c] in [["\n", "\n", "\n"], ["~", "\n", "~"], ["\n", "~", "\n"]] {
            assert_eq!(
                rig.ask(format!("GET / HTTP/1.1{a}Host: a{a}X: {value}{b}{c}")),
                ok(&format!("GET / HTTP/1.1|Host=a|X={value}"))
            );
        }
    }
}

#[test]
fn empty_lines_before_a_request_are_skipped() {
    let rig = Rig::new(mirror());
    assert_eq!(rig.ask(format!("~\n~{}x~~{NEXT}~", post("/", 1))), ok("x") + NEXT_REPLY);
    assert_eq!(rig.ask_and("~~", |peer| peer.socket.close_output()), "<close>");
}

// §2.2: a bare CR makes its element invalid.
#[test]
fn a_bare_carriage_return_is_refused_wherever_it_is() {
    let (rig, head) = (Rig::new(mirror()), "GET /p HTTP/1.1~Host: a~X: 1~~");
    for at in 0..head.len() {
        rig.refuses(format!("{}\r{}", &head[..at], &head[at..]), 400, "");
    }
}

// §2.2: a line that starts with whitespace cannot follow the request line.
// §5.2: a folded line is refused or unfolded.
#[test]
fn a_line_that_starts_with_whitespace_is_refused() {
    let rig = Rig::new(mirror());
    for fields in [" X: 1~Host: a", "\tHost: a", "Host: a~X: 1~ 2", "Host: a~X:~\t2", "Host: a~ "] {
        rig.refuses(format!("GET / HTTP/1.1~{fields}~~"), 400, "folded");
    }
}

// §5.1: whitespace before the colon is a 400.
#[test]
fn a_name_that_is_not_a_token_up_to_its_colon_is_refused() {
    let rig = Rig::new(mirror());
    for line in ["X : 1", "X\t: 1", "Content-Length : 0", ": 1", "X", "X Y: 1", "(X): 1", "é: 1"] {
        rig.refuses(with_field(line), 400, "field's name");
    }
}

#[test]
fn a_control_character_is_refused_in_every_part() {
    let rig = Rig::new(mirror());
    for control in ['\0', '\x01', '\x0b', '\x0c', '\x1b', '\x7f'] {
        rig.refuses(format!("G{control}T / HTTP/1.1~Host: a~~"), 400, "first line");
        rig.refuses(get(&format!("/{control}")), 400, "target");
        rig.refuses(with_field(format!("X{control}: 1")), 400, "field's name");
        rig.refuses(with_field(format!("X: {control}1")), 400, "control character");
        rig.refuses(with_field(format!("X: 1{control}")), 400, "control character");
    }
}

#[test]
fn a_request_line_that_is_not_three_words_is_refused() {
    let rig = Rig::new(mirror());
    for (line, cause) in [
        ("GET", "first line"),
        ("GET /", "no version"),
        ("GET HTTP/1.1", "no version"),
        (" GET / HTTP/1.1", "first line"),
        ("GET  / HTTP/1.1", "target is missing"),
        ("GET\t/\tHTTP/1.1", "first line"),
        ("GET /  HTTP/1.1", "request line"),
        ("GET /a b HTTP/1.1", "without spaces"),
        ("GET / HTTP/1.1 ", "does not end"),
        ("HTTP/1.1 200 OK", "first line"),
    ] {
        rig.refuses(format!("{line}~Host: a~~"), 400, cause);
    }
    rig.refuses(b"GET /\xe9 HTTP/1.1~Host: a~~", 400, "not UTF-8");
}

#[test]
fn a_malformed_version_is_a_400_and_another_major_one_a_505() {
    let rig = Rig::new(mirror());
    for version in ["http/1.1", "HTTP/1", "HTTP/1.", "HTTP/1.10", "HTTP/01.1", "HTTP/2", "ICY/1.1"]
    {
        rig.refuses(format!("GET / {version}~Host: a~~"), 400, "line");
    }
    for version in ["HTTP/0.9", "HTTP/2.0", "HTTP/3.0", "HTTP/9.9"] {
        rig.refuses(format!("GET / {version}~Host: a~~"), 505, "version");
    }
}

#[test]
fn a_later_minor_version_is_served_as_1_1() {
    assert_eq!(
        Rig::new(describe()).ask(format!("{NEXT}~GET / HTTP/1.2~Host: a~~{NEXT}")),
        format!("{NEXT_REPLY}{}{NEXT_REPLY}", ok("GET / HTTP/1.1|Host=a"))
    );
}

#[test]
fn a_tls_handshake_on_a_plain_port_is_told_so() {
    let answer = Rig::new(mirror()).send(b"\x16\x03\x01\x02\x00\x01").hear();
    assert_eq!(answer, refusal(400, "this looks like TLS, and the port serves plain HTTP"));
}

// §3.2: no Host in HTTP/1.1 is a 400.
#[test]
fn host_is_required_of_1_1_unless_that_is_turned_off() {
    let rig = Rig::new(mirror());
    assert_eq!(
        rig.ask("GET / HTTP/1.0~~"),
        "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>"
    );
    rig.refuses("GET / HTTP/1.1~~", 400, "(see require_host)");
    rig.refuses("GET http://a/ HTTP/1.1~X-Host: a~~", 400, "(see require_host)");
    let lenient = Rig::with(Config::new().require_host(false), mirror());
    assert_eq!(lenient.ask("GET / HTTP/1.1~~"), ok(""));
}

// §3.2: so is a second Host or an invalid one, in any version.
#[test]
fn a_second_or_invalid_host_is_always_refused() {
    let rig = Rig::with(Config::new().require_host(false), mirror());
    for line in ["GET / HTTP/1.0", "GET http://a/ HTTP/1.1"] {
        for hosts in ["Host: a~Host: b", "Host: a~host: a", "Host:~Host: a"] {
            rig.refuses(format!("{line}~{hosts}~~"), 400, "more than one Host");
        }
        for host in [
            "a b", "a, b", "a/b", r"a\b", "u@a", "a?", "a#", ":80", "a:b", "a:-1", "a:65536",
            "a:1:2", "::1", "[::1", "[g]", "[::1]x", "a%", "é",
        ] {
            rig.refuses(format!("{line}~Host: {host}~~"), 400, "Host field is not a valid");
        }
    }
}

#[test]
fn a_head_that_is_cut_short_anywhere_is_never_served() {
    let (rig, head) = (Rig::new(mirror()), wire(GET));
    for length in 1..head.len() {
        assert_eq!(
            rig.ask_and(&head[..length], |peer| peer.socket.close_output()),
            refusal(400, "the input ended in the middle of a head")
        );
    }
    assert_eq!(rig.server.counters().requests(), 0);
}

#[test]
fn the_refusal_of_a_head_request_has_no_body() {
    let answer = Rig::new(mirror()).ask("HEAD / HTTP/1.1~~");
    assert!(answer.starts_with("HTTP/1.1 400 ") && answer.ends_with("~~<close>"), "{answer}");
}

#[test]
fn no_other_connection_notices_a_refusal() {
    let rig = Rig::new(mirror());
    let mut bystander = rig.send("POST / HTTP/1.1~Content-Le");
    rig.refuses(format!("{CHUNKED}3~abc~z~"), 400, "chunk's size");
    bystander.send("ngth: 2~Host: a~~hi");
    assert_eq!(bystander.hear(), ok("hi"));
}
