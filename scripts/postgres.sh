#!/usr/bin/env bash
# A throwaway PostgreSQL on loopback, for the tests: postgres.sh start|restart|stop FOLDER [PORT]
set -euo pipefail
action=$1 folder=$2 port=${3:-54329}
bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
[ -d "$bin" ] || bin=$(dirname "$(command -v pg_ctl)")

# The server refuses to run as root.
run() { if [ "$(id -u)" = 0 ]; then runuser -u postgres -- "$@"; else "$@"; fi; }
control() { run "$bin/pg_ctl" -D "$folder/data" -l "$folder/log" --wait --silent "$@"; }
cd "$folder"

case $action in
  start)
    password=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')
    echo "$password" > password
    [ "$(id -u)" != 0 ] || chown -R postgres .
    run "$bin/initdb" -D data -U lockpoint --pwfile password --auth scram-sha-256 --no-sync > /dev/null
    cat >> data/postgresql.conf <<END
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
deadlock_timeout = 20ms
END
    control start
    echo "postgres://lockpoint:$password@127.0.0.1:$port/postgres"
    ;;
  restart) control --mode immediate restart ;;
  stop) control --mode immediate stop ;;
esac
