"""The scheduled job: its file, its steps, what it watches for, and how its reports appear."""
