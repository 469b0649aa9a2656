#!/bin/bash
# status, stage, flush, evict and recover on one node, alone and under mpiexec.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

export CISTERN_TIER=$scratch/tier:8M
ranks() { timeout 60 mpiexec.mpich -n 3 "$@"; }

# Prints "NAME=STATE" for each file, or another member in place of the state.
held() {
    cistern status --json | python3 -c '
import json, os, sys
print([os.path.basename(file["path"]) + "=" + str(file[sys.argv[1]]) for file in json.load(sys.stdin)["files"]])' "${1:-state}"
}

# FOLDER/interleaved.raw gets 1 MiB that only the tier holds.
program=("$build/benchmarks/interleaved" --phases write --size 1M --piece 64K)
write_lazily() {
    mkdir -p "$1"
    timeout 60 mpiexec.mpich -n 1 cistern run --drain lazy "${program[@]}" run "$1" >/dev/null
    expect 1 '' "${program[@]}" check "$1"
}

expect 2 'no tier is set' env -u CISTERN_TIER cistern flush
expect 2 'give --tier DIR:SIZE' cistern stage --tier tier file
expect 1 "missing/tier" cistern status --tier missing/tier
expect 2 'name the files' cistern stage
expect 2 'or give --all' cistern evict
expect 2 'not both' cistern evict --all file
expect 0 'nothing to flush' cistern flush --tier tier

# Clean copies, by any name.
mkdir -p in/deep input
for name in in/007 in/deep/$'caf\xe9\n' input/other; do head -c 1M /dev/urandom >"$name"; done
ln -s in link
expect 1 'cannot stage absent: No such file' cistern stage absent link input/other
expect 0 "['007=clean', 'caf"$'\xef\xbf\xbd'"\\n=clean', 'other=clean']" held
expect 0 'caf\xe9\x0a' cistern status
expect 0 '3.0M    8.0M' cistern status
expect 0 '"size":null,"used":3145728' cistern status --json --tier tier
rm in/007
expect 0 007=stale held
expect 0 "evicted $scratch/in/007 (1.0M)" cistern evict link/007 --tier tier
expect 1 'typo: there is no such file' cistern evict typo in/
expect 0 "['other=clean']" held

truncate -s 9M huge
truncate -s 5M first second
expect 1 "cannot stage $scratch/huge" cistern stage huge
expect 1 'first did not stay' cistern stage first second
echo "cistern_tier $scratch/elsewhere:1M" >hints
expect 0 "evicted $scratch/second" env ROMIO_HINTS=hints cistern evict --tier tier --all
expect 0 '[]' held

# Undrained data.
for folder in flushed evicted renamed changed dropped; do write_lazily $folder; done
expect 1 'cistern flush' cistern stage flushed
expect 0 "flushed $scratch/flushed/interleaved.raw" cistern flush flushed
expect 0 "evicted $scratch/evicted/interleaved.raw" cistern evict --discard evicted
mv renamed/{interleaved.raw,new}
expect 0 'renamed/new' cistern status
expect 0 'flushed ' cistern flush renamed/new
mv renamed/{new,interleaved.raw}

# Orphans are named and kept, and do not hold up the rest.
write_lazily last
echo intruder >>changed/interleaved.raw
rm dropped/interleaved.raw
expect 0 'the file was changed by another program' cistern status
expect 1 'evict --discard' cistern flush
"${program[@]}" check last
expect 1 'recover --force' cistern recover
expect 1 'the file was removed' cistern evict dropped/interleaved.raw
data=$(cistern status --json dropped | python3 -c 'import json; print(json.loads(input())["files"][0]["data"])')
cmp "$data" last/interleaved.raw
expect 0 "discarded $scratch/dropped" cistern evict --discard dropped
truncate -s 1M changed/interleaved.raw
expect 0 "flushed by force $scratch/changed" cistern recover --force
for folder in flushed evicted renamed changed; do "${program[@]}" check $folder; done
[[ -z $(find . -name '.cistern-*') ]] || fail "a marker is left"

# Three ranks on one node act once, and fail together.
[[ $(ranks cistern status --json) == "$(cistern status --json)" ]] || fail "three ranks must give one status"
[[ $(ranks cistern stage input) == "staged $scratch/input/other" ]] || fail "three ranks must stage once"
expect 0 other=1048576 held bytes
statuses=$(ranks sh -c 'cistern flush typo 2>/dev/null; echo $?')
[[ $statuses == $'1\n1\n1' ]] || fail "the ranks ended with $statuses"
