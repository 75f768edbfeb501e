#!/bin/sh
# There are more connections than users, so that all waiting is for a thread.
exec waitress-serve --threads 11 --connection-limit 500 --listen 127.0.0.1:18081 service:app
