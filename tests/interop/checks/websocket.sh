#!/usr/bin/env bash
# The Autobahn cases against `websocket`, run by kosoku. Compression (12.*, 13.*) is not offered.
# The slow cases of large and many messages (9.*) run only with AUTOBAHN=all.
source "$(dirname "$0")/../lib.sh"

left_out=(-x '12.*' -x '13.*')
cases=301
if [[ ${AUTOBAHN:-} != all ]]; then
    left_out+=(-x '9.*')
    cases=247
fi

example websocket
summary=$(kosoku "127.0.0.1:$PORT" "${left_out[@]}" --parallelism 4 --outdir "$WORK/report" 2>&1) ||
    fail "$summary"
expect "the Autobahn cases" "$cases cases passed" "$(tail -n 1 <<<"$summary")"
grep -o '"behavior": *"[^"]*"' "$WORK/report/index.json" | sort | uniq -c

kill -TERM "$PID"
wait "$PID" || fail "it exited with $? after SIGTERM"
