#!/bin/bash
# cistern simulate: the example of the HyCache+ paper, and mistakes.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

# Prints the MiB that LRU, 2LS and auto move, and what auto follows.
moved() {
    cistern simulate --json "$@" | python3 -c '
import json, sys
report = json.load(sys.stdin)
print(*(report["policies"][name]["bytes_moved"] >> 20 for name in ("lru", "2ls", "auto")), report["auto_follows"])'
}

truncate -s 20M F1
truncate -s 40M F2 F4
truncate -s 9M F3
printf 'F%s\n' 1 2 3 4 3 1 2 4 3 >plan

expect 0 '218 127 127 2ls' moved --capacity 100M plan
expect 0 '218 127 127 2ls' moved --tier /fast:30M,/slow:70M --plan plan
expect 0 '109 109 109 lru' moved --tier /fast:30M --capacity 1G plan
expect 0 'opens: 9, files: 4, capacity: 100M' cistern simulate --capacity 100M plan
[[ $(cistern simulate --capacity 100M plan) =~ auto\ +133169152\ +127\.0 ]] || fail "the table must show auto's bytes"

echo F5 >>plan
expect 0 "line 10: $scratch/F5: No such file" cistern simulate --capacity 100M plan

expect 2 'needs a plan' cistern simulate --capacity 1G
expect 2 'give --capacity' cistern simulate plan
expect 2 'must be a size above 0' cistern simulate --capacity 0 plan
expect 2 'must be a size above 0' cistern simulate --capacity lots plan
expect 2 'give one plan' cistern simulate --capacity 1G plan plan
expect 1 'cannot read the plan absent' cistern simulate --capacity 1G absent
expect 1 'names no files' cistern simulate --capacity 1G /dev/null
head -n 4000001 <(yes F1) >plan
expect 1 'limit of 4000000 opens' cistern simulate --capacity 1G plan
