#!/usr/bin/env bash
# Common clients and load generators against `hello` and `echo` over HTTP/1, with no failed request;
# 1 GiB through `echo` in little memory; and the system calls that a request costs.
source "$(dirname "$0")/../lib.sh"

fetch() {
    curl --silent --show-error --fail --max-time 300 --http1.1 "$@"
}

example hello
hello=$URL
example echo
echo=$URL echo_pid=$PID
noise 3M >"$WORK/upload"
noise 10K >"$WORK/small"

expect "curl: two greetings on one connection" "Hello, World! 1,Hello, World! 0," \
    "$(fetch --write-out ' %{num_connects},' "$hello/a" "$hello/b")"
expect "curl: HTTP/1.0" "Hello, World!" "$(fetch --http1.0 "$hello" 2>/dev/null)"
expect_match "curl: HEAD" "Content-Length: 13" "$(fetch --head "$hello")"
expect "curl: a chunked upload" "$(cksum <"$WORK/upload")" \
    "$(fetch --upload-file - "$echo" <"$WORK/upload" | cksum)"
expect "curl: an upload that waits for 100 Continue" "$(cksum <"$WORK/upload")" \
    "$(fetch --header 'Expect: 100-continue' --expect100-timeout 600 --dump-header "$WORK/heads" \
        --data-binary "@$WORK/upload" "$echo" | cksum)"
expect_match "curl: the 100 came first" "^HTTP/1.1 100 Continue.*HTTP/1.1 200 OK" "$(<"$WORK/heads")"
expect "curl: an offer of h2c is ignored" "ping 1.1" \
    "$(curl --silent --max-time 60 --http2 --data ping --write-out ' %{http_version}' "$echo")"

# ab speaks HTTP/1.0, and counts a reply of another length than the first as failed.
for keep_alive in "" -k; do
    for load in "13 $hello/" "10240 -p $WORK/small $echo/"; do
        read -r length target <<<"$load"
        report=$(timeout 120 ab -q $keep_alive -n 2000 -c 20 $target)
        ! grep 'Non-2xx' <<<"$report" || fail "ab $keep_alive: requests were refused"
        expect_match "ab${keep_alive:+ -k}: 2000 replies of $length bytes" \
            "Length: +$length bytes.*Complete requests: +2000.Failed requests: +0.${keep_alive:+Keep-Alive requests: +2000}" \
            "$report"
    done
done

report=$(wrk --threads 1 --connections 64 --duration 2s --timeout 60s "$hello")
! grep -E 'Socket errors|Non-2xx' <<<"$report" || fail "wrk: requests failed"
expect_match "wrk: none failed of$(grep -o ' [0-9]* requests' <<<"$report")" ' [1-9][0-9]+ requests in' "$report"

h2load_succeeds "h2load: in turn" 10000 --h1 -c 20 "$hello"
h2load_succeeds "h2load: pipelined" 50000 --h1 -c 20 -m 16 "$hello"
h2load_succeeds "h2load: uploads" 2000 --h1 -c 20 -d "$WORK/small" "$echo"

expect "Python's http.client" "200 rounds on 2 connections" "$(timeout 120 python3 - "${hello##*:}" "${echo##*:}" <<'PYTHON'
import http.client, os, sys

hello, echo = (http.client.HTTPConnection("127.0.0.1", int(port)) for port in sys.argv[1:])
sockets = set()

def ask(connection, method, body=None):
    connection.request(method, "/", body)
    sockets.add(connection.sock)
    reply = connection.getresponse()
    assert reply.status == 200, reply.status
    return reply.read()

for rounds in range(1, 201):
    data = os.urandom(rounds * 50)
    assert ask(hello, "HEAD") == b""
    assert ask(hello, "POST", data) == b"Hello, World!"
    assert ask(echo, "PUT", data) == data
    assert ask(echo, "POST", iter([data, data])) == data * 2
print(rounds, "rounds on", len(sockets), "connections")
PYTHON
)"

expect "Node's fetch" "200 rounds" "$(timeout 120 node --input-type=module - "$hello" "$echo" <<'NODE'
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";

const [hello, echo] = process.argv.slice(2);
let rounds = 0;

async function ask(url, options) {
  const reply = await fetch(url, options);
  assert.equal(reply.status, 200);
  return Buffer.from(await reply.arrayBuffer());
}

await Promise.all(Array.from({ length: 10 }, async () => {
  for (let round = 1; round <= 20; round++, rounds++) {
    const body = randomBytes(round * 5000);
    assert.equal(String(await ask(hello)), "Hello, World!");
    assert.equal(String(await ask(hello, { method: "HEAD" })), "");
    assert(body.equals(await ask(echo, { method: "PUT", body })));
    const stream = new Blob([body]).stream();
    assert(body.equals(await ask(echo, { method: "POST", body: stream, duplex: "half" })));
  }
}));
console.log(`${rounds} rounds`);
NODE
)"

sum=$(noise 1G | cksum)
expect "1 GiB through echo, chunked" "$sum" "$(noise 1G | fetch --upload-file - "$echo" | cksum)"
expect "1 GiB through echo, with a length" "$sum" "$(noise 1G |
    fetch --upload-file - --header "Content-Length: $((1 << 30))" --header 'Transfer-Encoding:' "$echo" | cksum)"
peak=$(peak_kib "$echo_pid")
((peak < 16 * 1024)) || fail "echo has had $peak KiB resident"
echo "ok: echo has had at most $peak KiB resident"

# With -D the process that is started is the server, so that ending it ends the trace.
requests=10000
serve strace -D -o "$WORK/trace" "$EXAMPLES/hello" 127.0.0.1:0
h2load_succeeds "h2load: under strace" $requests --h1 -c 50 "$URL"
kill "$PID"
wait_until grep -q 'killed by SIGTERM' "$WORK/trace"
expect_match "small writes are not delayed" 'TCP_NODELAY, \[1\]' "$(grep setsockopt "$WORK/trace")"
# A wait and its look at the clock are shared by as many requests as happen to be ready.
all=$(wc -l <"$WORK/trace")
own=$(grep -cvE '^(epoll_p?wait|clock_gettime)' "$WORK/trace")
waits=$(grep -cE '^epoll_p?wait' "$WORK/trace")
((own >= 2 * requests && own <= 21 * requests / 10 && waits <= requests)) ||
    fail "$requests requests took $own system calls and $waits waits"
echo "ok: $requests requests took $all system calls from start to end, $waits of them waits"
