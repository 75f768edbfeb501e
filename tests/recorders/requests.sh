#!/usr/bin/env bash
# Remake the fixtures of the request formats by running the real tools on loopback.
# Needs curl, nginx, apache2 and haproxy (Debian's packages), and locust (PyPI).
# The JMeter and k6 fixtures are not recorded: they are written out to the layouts that those tools document.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
out=$here/../fixtures
work=$(mktemp -d)
chmod 777 "$work"
cd "$work"
export PYTHONDONTWRITEBYTECODE=1
mkdir -p "$out"/{nginx,apache,haproxy,locust}

python3 "$here/backend.py" 18571 &
backend=$!
trap 'kill $backend; rm -rf "$work"' EXIT

# Start a server, send it the same nine requests, of which three fail, and stop it.
exercise() {
    timeout 30 "$@" &
    local server=$! url=http://127.0.0.1:18570
    sleep 2
    for path in item/1 item/22 item/9f1c2d3e-4b5a-4c6d-8e7f-0a1b2c3d4e5f 'search?q=a%20b' 'search?q="c"' broken drop; do
        curl -s --noproxy '*' -o /dev/null -H 'X-User: ann' -A 'A "quoted" agent' "$url/$path" || true
    done
    curl -s --noproxy '*' -o /dev/null -H 'X-User: bob' -X POST "$url/checkout"
    printf 'not http\r\n\r\n' >/dev/tcp/127.0.0.1/18570
    sleep 1
    kill $server
    wait $server || true
}

flags() { printf '%s\n' "${@:2}" >"$out/$1.flags"; }

combined='$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'
timed="$combined"' $upstream_response_time $request_time $http_x_user'
cat >nginx.conf <<END
daemon off; pid nginx.pid; error_log error.log; events {}
http {
    log_format timed '$timed';
    log_format json escape=json '{"msec":\$msec,"request":"\$request","status":\$status,"agent":"\$http_user_agent",'
        '"request_time":\$request_time,"upstream_response_time":"\$upstream_response_time",'
        '"upstream_status":"\$upstream_status"}';
    access_log timed.log timed; access_log json.log json;
    upstream retried { server 127.0.0.1:18571 max_fails=0; server 127.0.0.1:18571 backup max_fails=0; }
    server { listen 127.0.0.1:18570; location / { proxy_pass http://retried; } }
}
END
TZ=Asia/Kolkata exercise nginx -p "$work" -c nginx.conf
cp timed.log "$out/nginx/kolkata.log"
cp json.log "$out/nginx/json.log"
flags nginx/kolkata.log --log-format "$timed"

common='%h %l %u %t \"%r\" %>s %b \"%{User-Agent}i\" %D'
precise='[%{end:%d/%b/%Y %T}t.%{end:msec_frac}t %{end:%z}t] %m %U %>s %{ms}T %{X-User}i'
{
    for module in mpm_event authz_core proxy proxy_http; do
        echo "LoadModule ${module}_module /usr/lib/apache2/modules/mod_$module.so"
    done
    printf '%s\n' "ServerName localhost" "Listen 127.0.0.1:18570" "PidFile apache.pid" "ErrorLog error.log" \
        "User nobody" "Group nogroup" "ProxyPass / http://127.0.0.1:18571/ retry=0" \
        "CustomLog common.log \"$common\"" "CustomLog precise.log \"$precise\""
} >apache.conf
TZ=America/New_York exercise apache2 -d "$work" -f apache.conf -X
cp common.log "$out/apache/new_york.log"
cp precise.log "$out/apache/precise.log"
flags apache/new_york.log --log-format "$common"
flags apache/precise.log --log-format "$precise"

cat >haproxy.cfg <<END
global
    log stdout format raw local0
defaults
    mode http
    log global
    option httplog
    timeout client 5s
    timeout server 5s
    timeout connect 5s
frontend front
    bind 127.0.0.1:18570
    default_backend shop
backend shop
    server one 127.0.0.1:18571
END
TZ=Europe/Berlin exercise haproxy -db -f haproxy.cfg >"$out/haproxy/berlin.log"
flags haproxy/berlin.log --tz Europe/Berlin

run_locust() {
    locust -f "$here/locustfile.py" --headless --only-summary --loglevel ERROR --exit-code-on-error 0 \
        --host http://127.0.0.1:18571 -u 3 -r 1 -t 7s --csv "$@" >/dev/null 2>&1
    cp "$1_stats_history.csv" "$out/locust/"
}
TZ=Asia/Tokyo run_locust full --csv-full-history
TZ=UTC run_locust totals
