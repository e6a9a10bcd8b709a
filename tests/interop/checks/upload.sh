#!/usr/bin/env bash
# curl against `upload`: a refusal comes before the body, and only whole files are kept.
source "$(dirname "$0")/../lib.sh"

folder=$WORK/stored
TOKEN=sesame example upload "$folder"
noise 20M >"$WORK/file"
put() {
    curl --silent --max-time 120 --output /dev/null --write-out '%{http_code} %{size_upload}' \
        --header 'Expect: 100-continue' --expect100-timeout 600 --upload-file "$WORK/file" "$@"
}
token=(--header 'Authorization: Bearer sesame')
holds() { [[ $(ls -A "$folder" | wc -l) == "$1" ]]; }

expect "a wrong token is refused before any of the body" "401 0" "$(put --header 'Authorization: Bearer x' "$URL/a")"
expect "so is a hidden name" "400 0" "$(put "${token[@]}" "$URL/.a")"
for version in http1.1 http2-prior-knowledge; do
    expect "an upload by $version" "201 $((20 << 20))" "$(put "--$version" "${token[@]}" "$URL/$version")"
    expect "it is intact" "$(cksum <"$WORK/file")" "$(cksum <"$folder/$version")"
done

exec 3<>"/dev/tcp/127.0.0.1/$PORT"
printf 'PUT /cut HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer sesame\r\nContent-Length: 9\r\n\r\nhalf' >&3
wait_until holds 3
exec 3>&-
wait_until holds 2
echo "ok: an upload that is cut short leaves no file"
