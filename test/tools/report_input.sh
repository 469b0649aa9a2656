#!/bin/bash
# cistern report: statistics as jobs and people leave them.
# shellcheck source=test/tools/report.bash
source "$(dirname "$0")/report.bash"

{ line && line 'file="/pfs/café"' 'added_later={"version":7}'; } >good
wanted=$(cistern report good)
expect 0 '2 files, 2 opens.' echo "$wanted"

same() { [[ $(cistern report saved 2>&1) == "$wanted" ]] || fail "$1 changes the report"; }
{ printf '\xef\xbb\xbf' && cat good; } >saved && same 'a byte-order mark'
sed 's/$/\r/' good | iconv -f UTF-8 -t UTF-16 >saved && same 'UTF-16 with CRLF'
sed 's/^/\n \t/; s/$/ \n/' good >saved && same 'blank space'
head -c -1 good >saved && same 'a last line with no end'

head -c -40 good >short
expect 0 'short, line 2: a record is cut off' cistern report short
expect 0 '1 file, 1 open. Left out: 1 bad line.' cistern report short
expect 0 'Left out: 1 bad line.' cistern report --html short
line 'file="/pfs/next"' >>short
expect 0 '2 files, 2 opens. Left out: 1 bad line.' cistern report short

line version=2 >newer
expect 1 'of version 2, and needs a newer cistern' cistern report newer
cat good >>newer
expect 0 '2 files, 2 opens. Left out' cistern report newer

for change in reads=-1 size=1e999 size=1e19 'misses="many"' misses=null ranks=0 ranks=1e10 nodes=0 homes=0 \
    'read_sizes=[1,2]' 'write_sizes=[0,0,0,0,0,0,0,0,0,0,-1]'; do
    line "$change" >nonsense
    expect 1 "no possible value for \"${change%%=*}\"" cistern report nonsense
done
for value in 0 1e-320 9223372036854775807; do
    line {size,seconds_open,page_size,pool_size,reads,writes,misses,evictions,nanoseconds_blocked}=$value \
        {bytes_read,bytes_written,pfs_bytes_read,spilled_bytes,messages}=$value >extreme
    for form in --top=1 --html; do
        cistern report $form extreme extreme >output
        expect 1 '' grep -wiE 'nan|inf' output
    done
done

: >empty
expect 1 'empty is empty' cistern report empty
expect 1 'cannot read missing: No such file' cistern report missing
expect 1 '2 files, 2 opens.' cistern report missing good
expect 1 'it is a folder' cistern report .
expect 1 'it is not text' cistern report "$build/cistern"
seq 1000 >numbers
expect 1 'numbers has 1000 bad lines in all' cistern report numbers
[[ $(cistern report numbers 2>&1 | wc -l) == 7 ]] || fail "bad lines must not flood the terminal"
truncate -s 1T huge
expect 1 'larger than the limit of 256 MiB' timeout 10 cistern report huge
line "file=\"$(printf '%070000d' 0)\"" >long
expect 1 'longer than the limit of 64 KiB' cistern report long

expect 2 'name a file of statistics' cistern report
expect 2 'must be a number of files' cistern report --top=-1 good
expect 2 'goes to standard output' cistern report --html page.html good
