#!/usr/bin/env bash
# Record the shop example into the folder given. See ../README.md for what it needs.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
out=$(realpath -m "${1:?usage: record.sh OUTPUT_FOLDER}")
export LEVEL_SECONDS=${LEVEL_SECONDS:-60}
export SHOP_DATABASE="host=127.0.0.1 port=18432 user=postgres"
export PYTHONDONTWRITEBYTECODE=1
postgres_bin=$(ls -d /usr/lib/postgresql/*/bin | tail -1)
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"

as_postgres() { taskset -c 1 runuser -u postgres -- "$postgres_bin/$1" "${@:2}" >/dev/null; }
started=()
stop() {
    kill "${started[@]}" 2>/dev/null || true
    wait
    as_postgres pg_ctl -D "$work/pg" stop -m fast
    rm -rf "$work"
}
trap stop EXIT

install -d -o postgres pg
as_postgres initdb -D "$work/pg" -A trust
as_postgres pg_ctl -D "$work/pg" -w -l "$work/pg/log" start \
    -o "-p 18432 -k $work/pg -c listen_addresses=127.0.0.1 -c max_parallel_workers=0"
psql -q "$SHOP_DATABASE" <<'SQL'
CREATE TABLE products AS
SELECT id, md5(id::text) AS name, (id * 7919) % 10000 AS price, id % 4 AS category
FROM generate_series(1, 20000) AS id;
ALTER TABLE products ADD PRIMARY KEY (id);
CREATE INDEX ON products (category, price);
CREATE TABLE orders (product integer, receipt text);
VACUUM ANALYZE;
SQL

taskset -c 0 gunicorn --chdir "$here" --workers 16 --bind 127.0.0.1:18081 --log-level warning service:app &
started+=($!)
taskset -c 1 nginx -p "$work" -c "$here/nginx.conf" &
started+=($!)

# Let the workers start, then begin on a level boundary of the clock.
sleep 6
sleep $((LEVEL_SECONDS - ($(date +%s) + 1) % LEVEL_SECONDS))

# A UTS namespace gives the recording a neutral host name.
taskset -c 1 unshare --uts sh -c 'hostname shop; exec /usr/lib/sysstat/sadc -S DISK 1 3600 sa.bin' &
started+=($!)
taskset -c 1 locust -f "$here/locustfile.py" --headless --only-summary --loglevel WARNING \
    --host http://127.0.0.1:18080 --csv locust --csv-full-history

mkdir -p "$out"
sadf -j sa.bin -- -u -P ALL | gzip -9n >"$out/sadf.json.gz"
gzip -9n <access.log >"$out/access.log.gz"
gzip -9n <locust_stats_history.csv >"$out/locust_stats_history.csv.gz"
