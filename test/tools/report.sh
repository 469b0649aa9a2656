#!/bin/bash
# cistern report: sums, rules of advice, many files, and the page.
# shellcheck source=test/tools/report.bash
source "$(dirname "$0")/report.bash"

# judge TEXT NAME=JSON...: the report on one line with these changes has the text.
judge() {
    line "${@:2}" >one
    expect 0 "$1" report one
}

judge "$healthy"
judge 'the mean rank was blocked for 1 s (50%) read 64 MiB in 64 requests: 64 MiB from the PFS'
judge '(50%): 100 ms in open, 150 ms in requests, 250 ms in sync, 500 ms in close' \
    nanoseconds_opening=4e8 nanoseconds_syncing=1e9 nanoseconds_closing=2e9
judge 'most up to 1 MiB: 48 MiB from memory, 16 MiB from the PFS' \
    'read_sizes=[1,0,0,0,0,0,0,60,3,0,0]' pfs_bytes_read=16777216

# Opens add up, across files of statistics too.
line pfs_bytes_read=0 ranks=8 >second
expect 0 '2 opens by up to 8 ranks on 2 nodes time open for 4 s; the mean rank was blocked for 1.5 s' report one second
expect 0 '128 MiB in 128 requests: 112 MiB from memory' report one second

# Each rule, and beside it what looks alike but needs no change.
thrashing=(pool_size=1048576 evictions=700 pfs_bytes_read=201326592)
judge 'try pool_size=32M.' "${thrashing[@]}"
judge 'try pool_size=64M.' "${thrashing[@]}" loans=5
judge "$healthy" "${thrashing[@]}" pool_size=33554432 local=true
judge "$healthy" pool_size=1048576 evictions=250
judge 'try a tier' size=1e12 evictions=1e7 pfs_bytes_read=3e12

small_writes=(reads=0 bytes_read=0 pfs_bytes_read=0 writes=100000 bytes_written=51200000 messages=50000)
judge 'try consistency=mpi' "${small_writes[@]}"
judge 'never with HDF5 1.10' "${small_writes[@]}"
judge "$healthy" "${small_writes[@]}" messages=500
judge "$healthy" "${small_writes[@]}" reads=100000
judge "$healthy" "${small_writes[@]}" 'consistency="mpi"'

rereads() { line "$@" && line "$@" && line "$@"; }
rereads >three
expect 0 '3 times over: try a tier' report three
rereads local=true >three
expect 0 "$healthy" report three
rereads 'decision="admit"' 'policy="lru"' evicted=1 >three
expect 0 'try a larger tier, or name these statistics in plan=FILE.' report three

lopsided=(ranks_per_group=1 'rank_bytes=[0,0,67108864,0]' 'rank_nanoseconds_blocked=[0,0,2e9,0]')
judge 'rank 2 moved 64 MiB, against a mean of 16 MiB' "${lopsided[@]}"
judge "$healthy" "${lopsided[@]}" seconds_open=100
judge "$healthy" "${lopsided[@]}" 'rank_bytes=[16777216,16777216,16777216,16777216]'
groups="[0,67108864$(printf ',0%.0s' {1..30})]"
judge 'one of ranks 3125-6249 moved 64 MiB' ranks=100000 ranks_per_group=3125 \
    "rank_bytes=$groups" "rank_nanoseconds_blocked=${groups/67108864/2e9}"

# Advice follows the newest settings, wherever their line is.
{ line opened_at=2000 && line "${thrashing[@]}"; } >retuned
expect 0 "$healthy" report retuned

# Thousands of files fit a few screens, and advice for those that are not shown is not lost.
template=$(line 'file="/pfs/%d"')
# shellcheck disable=SC2059
printf "$template\n" {1..5000} >many
{
    line 'file="/pfs/slowest"' nanoseconds_blocked=8e9
    line 'file="/pfs/less"' nanoseconds_blocked=1 "${thrashing[@]}"
    line 'file="/pfs/more"' nanoseconds_blocked=1 "${thrashing[@]}" loans=5
} >>many
cistern report many >text
(($(wc -l <text) < 120)) || fail "the report on many files has $(wc -l <text) lines"
expect 0 /pfs/slowest grep -m 1 ^/ text
expect 0 '4993 other files' cat text
expect 0 'For /pfs/more, and likewise 1 other: The pool was too small: try pool_size=64M' report many
expect 0 5003 grep -c ^/ <(cistern report --top all many)

# A name stays text. The page is well nested, has its plots, and needs nothing else.
line 'file="/<script>alert(1)</script>&amp;\"\u001b[2J\n%s é"' "${lopsided[@]}" "${thrashing[@]}" \
    'read_sizes=[1,0,0,0,0,0,0,60,3,0,0]' nanoseconds_blocked=9e9 >>many
name='/<script>alert(1)</script>&amp;"\x1b[2J\x0a%s é'
expect 0 "$name" cistern report many
cistern report --html many >page.html
python3 - "$name" <<'END'
import sys
from pathlib import Path
from html.parser import HTMLParser

class Page(HTMLParser):
    inside, texts = [], set()

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "link", "img") and not {"src", "href"} & set(dict(attributes)), tag
        for name, value in attributes:
            if name in ("x", "width") and value.endswith("%"):
                assert 0 <= float(value[:-1]) <= 100, value
        if tag != "meta":
            self.inside.append(tag)

    def handle_endtag(self, tag):
        assert self.inside.pop() == tag, tag

    def handle_data(self, text):
        self.texts.add(text)

text = Path("page.html").read_text(encoding="utf-8")
Page().feed(text)
wanted = {sys.argv[1], "Time blocked", "Time blocked, by file", "Where the bytes came from and went", "Request sizes",
          "Balance of bytes", "rank 2, each rank: 64 MiB", "up to 1 MiB, reads: 60"}
assert not Page.inside and wanted <= Page.texts, wanted - Page.texts
assert len(text) < 100_000, len(text)
END
