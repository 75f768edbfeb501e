#!/bin/sh
# One process, so one pool. There are more threads than users, so that threads are never the limit.
exec gunicorn --threads 256 --bind 127.0.0.1:18081 --log-level warning service:app
