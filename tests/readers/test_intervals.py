import qnpipe


def test_rows_stamped_a_little_early_do_not_overlap_at_the_given_interval(write):
    rows = [f"2026-03-01T10:00:{second},{name},5" for second in ("10", "19.9", "30", "50") for name in "ab"]
    result = qnpipe.ingest(write("counts.csv", "\n".join(["timestamp,class,completions", *rows])), interval="10s")
    starts = qnpipe.query("select epoch(start_time) % 60 as second from counters where class = 'b' order by 1")
    assert (result.outcomes[0].rows_kept, list(starts["second"])) == (8, [0, 10, 20, 40])
