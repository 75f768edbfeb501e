#!/usr/bin/env bash
# Record one of the systems beside this script. See ../README.md for what it needs.
# A system is a folder with serve.sh, schedules of levels as NAME.csv, and schema.sql if it uses PostgreSQL.
set -euo pipefail

usage="usage: record.sh SYSTEM OUTPUT_FOLDER [SCHEDULE]"
here=$(cd "$(dirname "$0")" && pwd)
name=${1:?$usage}
out=$(realpath -m "${2:?$usage}")
system=$here/$name
schedule=$system/${3:-levels}.csv
if [[ ! -f $schedule ]]; then
    echo "There is no $schedule. These systems and schedules exist:" >&2
    (cd "$here" && ls ./*/*.csv | sed -E 's|^\./(.*)/(.*)\.csv$|  \1 \2|') >&2
    exit 2
fi

export DATABASE="host=127.0.0.1 port=18432 user=postgres"
export PYTHONDONTWRITEBYTECODE=1
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"

as_postgres() {
    postgres_bin=$(ls -d /usr/lib/postgresql/*/bin | tail -1)
    taskset -c 1 runuser -u postgres -- "$postgres_bin/$1" "${@:2}" >/dev/null
}
started=()
stop() {
    kill "${started[@]}" 2>/dev/null || true
    wait
    if [[ -f pg/postmaster.pid ]]; then
        as_postgres pg_ctl -D "$work/pg" stop -m fast
    fi
    rm -rf "$work"
}
trap stop EXIT

# LEVEL_SECONDS, if set, replaces the length of every level.
awk -F, -v OFS=, -v seconds="${LEVEL_SECONDS:-}" 'NR > 1 && seconds { $1 = seconds } { print }' "$schedule" >levels.csv
level_seconds=$(awk -F, 'NR == 2 { print $1 }' levels.csv)

if [[ -f $system/schema.sql ]]; then
    install -d -o postgres pg
    as_postgres initdb -D "$work/pg" -A trust
    as_postgres pg_ctl -D "$work/pg" -w -l "$work/pg/log" start \
        -o "-p 18432 -k $work/pg -c listen_addresses=127.0.0.1 -c max_parallel_workers=0 -c max_connections=250"
    psql -q -v ON_ERROR_STOP=1 -f "$system/schema.sql" "$DATABASE"
fi

PYTHONPATH=$system:$here taskset -c 0 "$system/serve.sh" &
started+=($!)
taskset -c 1 nginx -p "$work" -c "$here/nginx.conf" &
started+=($!)

# Let the workers start, then begin on a level boundary of the clock.
sleep 6
sleep $((level_seconds - ($(date +%s) + 1) % level_seconds))

# A server that has ended probably found its port taken, and the load must not go to whoever holds it.
for server in "${started[@]}"; do
    if ! kill -0 "$server" 2>/dev/null; then
        echo "The service or nginx did not start. Are ports 18080 and 18081 free?" >&2
        exit 1
    fi
done

# A UTS namespace gives the recording a neutral host name.
taskset -c 1 unshare --uts sh -c 'hostname "$0"; exec /usr/lib/sysstat/sadc -S DISK 1 3600 sa.bin' "$name" &
started+=($!)
taskset -c 1 locust -f "$here/locustfile.py" --headless --only-summary --loglevel WARNING \
    --host http://127.0.0.1:18080 --csv locust --csv-full-history

mkdir -p "$out"
sadf -j sa.bin -- -u -P ALL | gzip -9n >"$out/sadf.json.gz"
gzip -9n <access.log >"$out/access.log.gz"
gzip -9n <locust_stats_history.csv >"$out/locust_stats_history.csv.gz"
