//! Each limit on a size or a count, at its last allowed value and one past it: by default, and as set.

use crate::rig::*;
use crate::support::{Echo, Httpbin, pattern, steps};
use detent::{Config, Reply, Response};

const KIB: usize = 1024;

fn default_and_set(
    default: usize,
    set: fn(Config, usize) -> Config,
    value: usize,
) -> [(Config, usize); 2] {
    [(Config::new(), default), (set(Config::new(), value), value)]
}

/// `template`, with its `@` stretched so that it is `length` bytes on the wire.
fn sized(template: &str, length: usize) -> String {
    template.replace('@', &"x".repeat(length + 1 - wire(template).len()))
}

fn chunked(length: usize) -> String {
    format!("{CHUNKED}{length:x}~{}~0~~", "x".repeat(length))
}

#[test]
fn a_head_past_its_size_is_a_431() {
    let template = "GET / HTTP/1.1~Host: a~X: @~~";
    let raised = (Config::new().max_head_bytes(100_000), 100_000);
    for (config, limit) in
        default_and_set(64 * KIB, Config::max_head_bytes, 100).into_iter().chain([raised])
    {
        let rig = Rig::with(config, mirror());
        let past =
            refusal(431, &format!("the head is longer than {limit} bytes (see max_head_bytes)"));
        assert_eq!(rig.ask(sized(template, limit)), ok(""));
        assert_eq!(rig.ask(sized(template, limit + 1)), past);
        // Each head is counted alone, and its body not at all.
        let with_body = sized("POST / HTTP/1.1~Host: a~Content-Length: 2~X: @~~", limit) + "hi";
        assert_eq!(rig.send(with_body.repeat(3)).hear(), ok("hi").repeat(3));
        assert_eq!(
            rig.send(sized("GET / HTTP/1.1~X: @", limit)).hear(),
            past,
            "with no end in sight"
        );
    }
}

// §3: a target that is too long is a 414.
#[test]
fn a_request_line_past_the_heads_size_is_a_414() {
    for (config, limit) in default_and_set(64 * KIB, Config::max_head_bytes, 100) {
        let rig = Rig::with(config, mirror());
        let message = format!("the request line is longer than {limit} bytes (see max_head_bytes)");
        assert_eq!(rig.ask(sized("GET /@ HTTP/1.1~Host: a~~", limit)), ok(""));
        rig.refuses(sized("GET /@ HTTP/1.1~", limit), 431, "the head is longer");
        rig.refuses(sized("GET /@ HTTP/1.1~", limit + 1), 414, &message);
        assert_eq!(rig.send(sized("GET /@", limit)).hear(), refusal(414, &message));
    }
}

#[test]
fn empty_lines_count_towards_the_head_after_them() {
    let rig = Rig::new(mirror());
    assert_eq!(rig.send("\n".repeat(64 * KIB - wire(GET).len()) + GET).hear(), ok(""));
    assert_eq!(rig.send("\n".repeat(64 * KIB - 1)).hear(), "");
    let answer = rig.send("\n".repeat(64 * KIB)).hear();
    assert_eq!(answer, refusal(400, "the request is only empty lines"));
}

#[test]
fn a_head_past_its_number_of_fields_is_a_431() {
    let head = |fields: usize| format!("GET / HTTP/1.1~Host: a~{}~", "a:\n".repeat(fields - 1));
    let raised = (Config::new().max_head_fields(500), 500);
    for (config, limit) in
        default_and_set(128, Config::max_head_fields, 2).into_iter().chain([raised])
    {
        let count = |request: &detent::Request<'_>, _: &[u8]| {
            Reply::new(200).with_body(request.headers().count().to_string())
        };
        let rig = Rig::with(config, detent::from_fn(count));
        assert_eq!(rig.ask(head(limit)), ok(&limit.to_string()));
        let message = format!("the head has more than {limit} fields (see max_head_fields)");
        rig.refuses(head(limit + 1), 431, &message);
    }
}

#[test]
fn trailers_past_their_size_are_a_431() {
    for (config, limit) in default_and_set(16 * KIB, Config::max_trailer_bytes, 20) {
        let rig = Rig::with(config, mirror());
        let request = |length| format!("{CHUNKED}1~x~0~{}", sized("A: 1~B: @~~", length));
        assert_eq!(rig.ask(request(limit)), ok("x"));
        let message =
            format!("the trailer section is longer than {limit} bytes (see max_trailer_bytes)");
        rig.refuses(request(limit + 1), 431, &message);
    }
}

#[test]
fn a_chunk_line_past_its_size_is_a_400() {
    for (config, limit) in default_and_set(4 * KIB, Config::max_chunk_line_bytes, 20) {
        let rig = Rig::with(config, mirror());
        let chunk = |length| sized("1;@~", length) + "x~";
        assert_eq!(rig.ask(format!("{CHUNKED}{}0~~", chunk(limit).repeat(2))), ok("xx"));
        let message =
            format!("a chunk's size line is longer than {limit} bytes (see max_chunk_line_bytes)");
        rig.refuses(format!("{CHUNKED}{}0~~", chunk(limit + 1)), 400, &message);
        rig.refuses(format!("{CHUNKED}{}~~", "0".repeat(limit - 1)), 400, &message);
    }
}

#[test]
fn a_collected_body_past_its_size_is_a_413() {
    let measure = || detent::from_fn(|_, body| Reply::new(200).with_body(body.len().to_string()));
    let too_large = |limit| {
        refusal(413, &format!("the body is larger than {limit} bytes (see max_body_bytes)"))
    };
    let small = Rig::with(Config::new().max_body_bytes(10), measure());
    for request in [|length| post("/", length) + &"x".repeat(length), chunked] {
        assert_eq!(small.ask(request(10)), ok("10"));
        assert_eq!(small.ask(request(11) + NEXT), too_large(10));
    }

    let (rig, limit) = (Rig::new(measure()), 16 * KIB * KIB);
    let full = |head: String, end: &str| {
        let mut peer = rig.send(head);
        peer.socket.send(vec![b'x'; limit]);
        peer.send(end);
        peer.hear()
    };
    assert_eq!(full(post("/", limit), ""), ok("16777216"));
    assert_eq!(rig.ask(post("/", limit + 1)), too_large(limit), "before any of it has come");
    assert_eq!(full(format!("{CHUNKED}{limit:x}~"), "~0~~"), ok("16777216"));
    assert_eq!(full(format!("{CHUNKED}{limit:x}~"), "~1~x"), too_large(limit));
}

#[test]
fn a_streamed_body_has_no_size_limit() {
    let rig = Rig::with(Config::new().max_body_bytes(10).max_total_body_bytes(10), Echo);
    let body = pattern(300_000);
    assert!(rig.server.request("PUT", "/", &[], &body).unwrap().body().as_bytes() == Some(&body));
}

#[test]
fn bodies_past_their_total_are_a_503_until_one_is_let_go() {
    let rig = Rig::with(Config::new().max_total_body_bytes(100), mirror());
    let begun = |length| {
        let mut peer = rig.send(post("/", 1000) + &"x".repeat(length));
        (peer.hear(), peer)
    };
    let ((heard, first), (also_heard, _second)) = (begun(60), begun(40));
    assert_eq!(heard + &also_heard, "", "what is only declared does not count");
    let message = "the server holds 100 bytes of bodies already (see max_total_body_bytes)";
    assert_eq!(begun(1).0, refusal(503, message));
    assert_eq!(rig.ask(GET), ok(""));

    first.socket.reset();
    // An answered request gives its share back too, or the later ones here would be refused.
    assert_eq!(rig.ask(post("/", 60) + &"x".repeat(60)), ok(&"x".repeat(60)));
    assert_eq!(begun(61).0, refusal(503, message));
}

#[test]
fn an_unread_body_past_its_size_costs_the_connection() {
    let set = |config: Config, bytes| config.max_discard_bytes(bytes as u64);
    for (config, limit) in default_and_set(256 * KIB, set, 100) {
        let rig = Rig::with(config, always(Reply::new(200)));
        let late = |head: String, body: String| {
            let mut peer = rig.send(head);
            let answer = peer.hear();
            peer.send(body + NEXT);
            answer + &peer.hear()
        };
        assert_eq!(late(post("/", limit), "x".repeat(limit)), ok("") + NEXT_REPLY);
        assert_eq!(
            late(post("/", limit + 1), "x".repeat(limit + 1)),
            "HTTP/1.1 200 OK~Connection: close~Content-Length: 0~~<close>"
        );
        // Chunks are counted with their framing, and only after the head has gone out.
        let data = limit - 50;
        let chunks = |length| sized(&format!("{data:x};@~{}~0~~", "y".repeat(data)), length);
        assert_eq!(late(CHUNKED.into(), chunks(limit)), ok("") + NEXT_REPLY);
        assert_eq!(late(CHUNKED.into(), chunks(limit + 1)), ok("") + "<close>");
    }
}

#[test]
fn a_write_takes_no_more_than_the_output_limit() {
    for (config, limit) in default_and_set(64 * KIB, Config::max_output_bytes, 100) {
        let (sender, taken) = std::sync::mpsc::channel();
        let handler = steps(
            move |_, exchange| {
                exchange.start(Reply::new(200), None).unwrap();
                let counts =
                    [limit - 1, 2, 1].map(|length| exchange.write(&vec![0; length]).unwrap());
                sender.send((counts, exchange.write_whole(b"x").unwrap())).unwrap();
                exchange.finish().into()
            },
            |(), _, _| Response::done(),
        );
        let reply = Rig::with(config, handler).server.get("/").unwrap();
        assert_eq!(taken.try_recv(), Ok(([limit - 1, 1, 0], false)));
        assert_eq!(reply.body().len(), limit as u64);
    }
}

#[test]
fn a_pipeline_pauses_once_its_queued_replies_reach_the_output_limit() {
    const NETWORK_HOLDS: usize = 64 * KIB;
    for (config, limit) in default_and_set(64 * KIB, Config::max_output_bytes, 4 * KIB) {
        let rig = Rig::with(config, always(Reply::new(200).with_body(vec![b'x'; 947])));
        assert_eq!(rig.send(GET).socket.receive(usize::MAX).len(), KIB);
        let mut peer = rig.send(GET.repeat(200));
        rig.sim.settle();
        assert_eq!(rig.server.counters().requests() as usize - 1, (NETWORK_HOLDS + limit) / KIB);
        assert_eq!(peer.socket.receive(usize::MAX).len(), 200 * KIB);
    }
}

#[test]
fn a_connection_past_the_limit_takes_the_place_of_the_longest_idle() {
    let rig = Rig::with(Config::new().max_connections(3), mirror());
    let mut peers = [(); 3].map(|()| rig.connect());
    for index in [1, 0, 2] {
        peers[index].send(GET);
        rig.sim.advance(SECOND);
    }
    assert_eq!(peers.each_mut().map(Peer::hear), [ok(""), ok(""), ok("")]);
    assert_eq!(rig.send(GET).hear(), ok(""));
    assert_eq!(peers.each_mut().map(Peer::hear), ["", "<close>", ""]);
}

#[test]
fn with_none_idle_a_connection_past_the_limit_waits() {
    let rig = Rig::with(Config::new().max_connections(3), Httpbin);
    let mut waiting = [rig.connect(), rig.send("GET / HT")];
    let mut busy = rig.send(get("/delay/1000"));
    assert_eq!(rig.silent_for(SECOND, &mut rig.send(NEXT)), NEXT_REPLY);
    assert!(busy.hear().ends_with("done<close>"));
    assert_eq!(waiting.each_mut().map(Peer::hear), ["", ""]);
}

#[test]
fn the_largest_values_turn_the_limits_off() {
    let config = (Config::new().max_head_bytes(usize::MAX).max_head_fields(usize::MAX))
        .max_chunk_line_bytes(usize::MAX)
        .max_trailer_bytes(usize::MAX)
        .max_body_bytes(usize::MAX)
        .max_total_body_bytes(usize::MAX)
        .max_output_bytes(usize::MAX)
        .max_connections(usize::MAX);
    let rig = Rig::with(config, mirror());
    let fields = "X: 1~".repeat(20_000);
    let head = CHUNKED.replace("~~", &format!("~{fields}~"));
    assert_eq!(rig.send(format!("{head}1;{}~x~0~{fields}~", "k".repeat(5000))).hear(), ok("x"));
    assert_eq!(rig.send(post("/", usize::MAX) + "x").hear(), "");
}

#[test]
fn a_handlers_own_body_limit_replaces_the_setting_and_is_the_one_named() {
    let step = |exchange: &mut detent::Exchange<'_>| {
        Response::attempt(|| match exchange.collect_up_to(20)? {
            Some(body) => Ok(exchange.send(Reply::new(200).with_body(body)).into()),
            None => Ok(Response::ok(())),
        })
    };
    let handler = steps(move |_, exchange| step(exchange), move |(), _, exchange| step(exchange));
    let rig = Rig::with(Config::new().max_body_bytes(10), handler);
    for request in [|length| post("/", length) + &"x".repeat(length), chunked] {
        assert_eq!(rig.ask(request(20)), ok(&"x".repeat(20)));
        rig.refuses(request(21), 413, "larger than 20 bytes (see collect_up_to)");
    }
}
