#!/usr/bin/env bash
# Two `httpbin` instances behind HAProxy, and behind nginx, are restarted in turn under wrk, and no
# request fails. The configurations are those of docs/deployment.md, with other ports and paths.
source "$(dirname "$0")/../lib.sh"

ROUNDS=4
declare -a ports pids

start_instance() {
    serve "$EXAMPLES/httpbin" "127.0.0.1:${ports[$1]:-0}"
    ports[$1]=$PORT
    pids[$1]=$PID
}

# documented LANGUAGE: the manual's block in that language.
documented() {
    sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/p" "$ROOT/docs/deployment.md" | sed -e '/^```/d' \
        -e "s/:8080\b/:$front/; s/:3001\b/:${ports[0]}/; s/:3002\b/:${ports[1]}/" \
        -e "s|/run/|$WORK/|; s|/var/log/nginx/|$WORK/|"
}

# is_loaded INSTANCE: whether it has more connections than health checks explain, and has used
# five ticks of processor time.
is_loaded() {
    local process=/proc/${pids[$1]}
    (($(find "$process/fd" -lname 'socket:*' | wc -l) > 8)) &&
        (($(awk '{ print $14 + $15 }' "$process/stat") >= 5))
}

# restart_under_load NAME: the balancer listens on $front.
restart_under_load() {
    local balancer=$PID loads=() reports=() path round instance
    wait_until curl --fail --silent "http://127.0.0.1:$front/status/200"
    # Quick requests meet closing connections, and slow ones are in hand when the signal comes.
    for path in bytes/100 delay/50; do
        background wrk --threads 1 --connections 16 --duration 10m --timeout 30s "http://127.0.0.1:$front/$path"
        loads+=("$PID")
        reports+=("$LOG")
    done
    for ((round = 0; round < 2 * ROUNDS; round++)); do
        instance=$((round % 2))
        wait_until is_loaded 0
        wait_until is_loaded 1
        kill -TERM "${pids[instance]}"
        wait "${pids[instance]}" || fail "$1: an instance exited with $?"
        start_instance "$instance"
    done
    wait_until is_loaded 1
    kill -INT "${loads[@]}"
    wait "${loads[@]}"
    for report in "${reports[@]}"; do
        ! grep -E 'Socket errors|Non-2xx' "$report" || fail "$1: requests failed"
        expect_match "$1: $((2 * ROUNDS)) restarts, none failed of$(grep -o ' [0-9]* requests' "$report")" \
            ' [1-9][0-9]+ requests in' "$(<"$report")"
    done
    kill "$balancer"
    wait "$balancer" || true
}

start_instance 0
start_instance 1

front=$(free_port)
documented haproxy >"$WORK/haproxy.cfg"
background haproxy -db -f "$WORK/haproxy.cfg"
restart_under_load HAProxy

front=$(free_port)
# Its folders for temporary files are moved too, so that it needs no privileges.
folders=$(printf "%s_temp_path $WORK/temp; " client_body proxy fastcgi uwsgi scgi)
documented nginx | sed "s|^http {|& $folders|" >"$WORK/nginx.conf"
background nginx -e "$WORK/error.log" -c "$WORK/nginx.conf" -g 'daemon off;'
restart_under_load nginx
