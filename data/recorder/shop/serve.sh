#!/bin/sh
exec gunicorn --workers 16 --bind 127.0.0.1:18081 --log-level warning service:app
