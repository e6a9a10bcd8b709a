#!/usr/bin/env bash
# The client example against nginx (plain and TLS), Node's server and Python's http.server.
source "$(dirname "$0")/../lib.sh"

client() { timeout 60 "$EXAMPLES/client" "$@"; }
digest() { sha256sum | cut -d' ' -f1; }

# fails WHAT REGEX URL...: the client must exit 1 with a cause that matches.
fails() {
    local status=0
    client "${@:3}" >"$WORK/out" 2>"$WORK/err" || status=$?
    expect_match "$1" "^1 .*$2" "$status $(cat "$WORK/err")"
}

mkdir "$WORK/site"
head -c 20000000 /dev/urandom >"$WORK/site/large"
printf 'small\n' >"$WORK/site/café au lait"
chmod -R a+rX "$WORK/site"
large=$(digest <"$WORK/site/large")

make_certificate
plain=$(free_port) secure=$(free_port)
cat >"$WORK/nginx.conf" <<CONF
daemon off; master_process off; pid $WORK/nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path $WORK; proxy_temp_path $WORK; fastcgi_temp_path $WORK;
    uwsgi_temp_path $WORK; scgi_temp_path $WORK;
    keepalive_requests 3;
    server {
        listen 127.0.0.1:$plain; listen 127.0.0.1:$secure ssl; listen 127.0.0.2:$secure ssl;
        ssl_certificate $WORK/cert.pem; ssl_certificate_key $WORK/key.pem;
        root $WORK/site;
        location /count { return 200 "\$connection_requests"; }
        location /name { return 200 "\$ssl_server_name \$ssl_alpn_protocol"; }
        # A filter that can change the length makes nginx send chunks, or else close.
        location /chunked/ { alias $WORK/site/; ssi on; ssi_types *; }
        location /closed/ { alias $WORK/site/; ssi on; ssi_types *; chunked_transfer_encoding off; }
    }
}
CONF
background nginx -e stderr -c "$WORK/nginx.conf"
wait_until is_listening "$secure"

export SSL_CERT_FILE=$WORK/cert.pem
for url in "http://127.0.0.1:$plain" "https://localhost:$secure" "https://127.0.0.1:$secure"; do
    for path in large chunked/large closed/large; do
        expect "nginx: $url/$path" "$large" "$(client "$url/$path" | digest)"
    done
    expect "nginx: a connection is reused until it is closed" 12312 "$(client "$url"/count{,,,,})"
done
expect "nginx: a path is percent-encoded" small "$(client "http://127.0.0.1:$plain/café au lait")"
expect "nginx: SNI and ALPN" "localhost http/1.1" "$(client "https://localhost:$secure/name")"
fails "nginx: a certificate for another name" 'not valid for name' "https://127.0.0.2:$secure/"
fails "nginx: TLS to a plain port" 'setting up TLS' "https://localhost:$plain/"
SSL_CERT_FILE='' fails "nginx: the system's authorities" 'UnknownIssuer' "https://localhost:$secure/"
SSL_CERT_FILE=$WORK/absent fails "a missing bundle" 'cannot read .*absent' "https://localhost:$secure/"

cat >"$WORK/server.js" <<'JS'
const server = require('http').createServer((request, reply) => {
  request.socket.served = (request.socket.served || 0) + 1;
  if (request.url === '/large') return require('fs').createReadStream(process.argv[2]).pipe(reply);
  if (request.url === '/hints') {
    reply.writeEarlyHints({ link: '</a>; rel=preload' });
    reply.write('hinted');
    reply.addTrailers({ 'X-Sum': '9' });
    return reply.end();
  }
  if (request.url === '/cut') return reply.write('half', () => request.socket.destroy());
  if (request.url === '/stale' && request.socket.served > 1) return request.socket.destroy();
  reply.end(String(request.socket.served));
});
server.listen(0, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
JS
serve node "$WORK/server.js" "$WORK/site/large"
expect "node: a chunked file" "$large" "$(client "$URL/large" | digest)"
expect "node: hints and trailers leave the connection in step" 1hinted3 "$(client "$URL"/{,hints,})"
expect "node: a close on reuse is retried" 11 "$(client "$URL"/{,stale})"
fails "node: a body that is cut short" 'before the last chunk' "$URL/cut"

for protocol in HTTP/1.0 HTTP/1.1; do
    port=$(free_port)
    background python3 -m http.server --bind 127.0.0.1 --protocol $protocol --directory "$WORK/site" "$port"
    wait_until is_listening "$port"
    url=http://127.0.0.1:$port
    expect "python, $protocol: two files" "$(cat "$WORK"/site/large{,} | digest)" "$(client "$url"/large{,} | digest)"
    expect_match "python, $protocol: a 404 has a body" 'Error code: 404' "$(client "$url/absent")"
done

fails "a port where nothing listens" 'connecting.*refused' "http://127.0.0.1:$(free_port)/"
fails "a URL with no scheme" 'must start with http' 127.0.0.1
fails "no URL" usage
