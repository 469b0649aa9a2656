#!/bin/bash
# cistern report on real jobs: when its advice is followed, the symptom goes, and so does the advice.
# shellcheck source=test/tools/report.bash
source "$(dirname "$0")/report.bash"

reader=$build/test/tools/reader
job() { timeout 60 mpiexec.mpich -n 2 cistern run --stats stats "$@" >/dev/null; }
advised() { report stats | sed -n "s/.* try $1=\([0-9]*[KMG]\)\..*/\1/p"; }
last() { tail -n 1 stats | sed -n "s/.*\"$1\":\(\[[0-9,]*\]\|[0-9]*\).*/\1/p"; }
head -c 4M /dev/urandom >data

job --pool-size 1M --page-size 64K "$reader" data 65536 65536 3
(($(last pfs_bytes_read) >= 8 << 20)) || fail "a small pool must fetch the file again: $(<stats)"
expect 0 'The pool was too small: try pool_size=4M.' report stats
job --pool-size "$(advised pool_size)" --page-size 64K "$reader" data 65536 65536 3
(($(last pfs_bytes_read) == 4 << 20 && $(last evictions) == 0)) || fail "the advised pool must hold the file: $(<stats)"
expect 0 "$healthy" report stats

# The sizes and the shares of both ranks reach the line, and the time is itemised.
expect 0 '[0,0,0,0,0,192,0,0,0,0,0]' last read_sizes
expect 0 '[6291456,6291456]' last rank_bytes
[[ $(last rank_nanoseconds_blocked) =~ ^.([0-9]+),([0-9]+).$ ]] || fail "two ranks must have two times: $(<stats)"
((BASH_REMATCH[1] + BASH_REMATCH[2] == $(last nanoseconds_blocked))) || fail "the ranks' times must add up: $(<stats)"
[[ $(report stats) =~ in\ open,.*in\ requests,.*in\ close ]] || fail "the time must be itemised: $(report stats)"

rm stats
truncate -s 32M data
job --page-size 256K "$reader" data 512 262144 1
expect 0 'The pages were too large: try page_size=16K.' report stats
job --page-size "$(advised page_size)" "$reader" data 512 262144 1
(($(last pfs_bytes_read) <= 2 << 20)) || fail "the advised pages must fetch a sixteenth: $(<stats)"
expect 0 "$healthy" report stats

rm stats
writer=("$build/benchmarks/interleaved" --phases write --size 4M --piece 64K run .)
job --drain background --tier small:1M "${writer[@]}" 2>/dev/null
expect 0 'This file alone needs about 4 MiB on each node' report stats
rm interleaved.raw
job --drain background --tier large:5M "${writer[@]}"
(($(last spilled_bytes) == 0 && $(last nanoseconds_syncing) > 0)) || fail "the larger tier must take all: $(<stats)"
expect 0 "$healthy" report stats
