#!/usr/bin/env bash
# A throwaway PostgreSQL on loopback, for the tests: postgres.sh start|restart|stop FOLDER [PORT]
# Once it has started, `pool` puts PgBouncer in front of it, in transaction mode, on the next port.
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
  pool)
    password=$(cat password)
    echo "\"lockpoint\" \"$password\"" > users
    cat > pgbouncer.ini <<END
[databases]
postgres = host=127.0.0.1 port=$port
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = $((port + 1))
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
pool_mode = transaction
default_pool_size = 2
logfile = pgbouncer.log
pidfile = pgbouncer.pid
END
    run "$(PATH=$PATH:/usr/sbin command -v pgbouncer)" --daemon --quiet pgbouncer.ini
    echo "postgres://lockpoint:$password@127.0.0.1:$((port + 1))/postgres"
    ;;
  restart) control --mode immediate restart ;;
  stop)
    [ ! -f pgbouncer.pid ] || kill "$(cat pgbouncer.pid)"
    control --mode immediate stop
    ;;
esac
