#!/bin/bash
# cistern place: which hosts each job gets.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

# node NAME [FILE STATE BYTES]...: a line of status.
node() {
    local name=$1 files="" i
    for ((i = 2; i < $#; i += 3)); do
        files+=$(printf ',{"path":"%s","state":"%s","bytes":%s}' "$scratch/${!i}" "${@:i+1:2}")
    done
    echo "{\"version\":1,\"node\":\"$name\",\"files\":[${files#,}]}"
}

# gives 'LINE...' ARGUMENT...: exactly these lines come out.
gives() {
    local found
    found=$(cistern place --status nodes "${@:2}" | paste -sd ' ')
    [[ $found == "$1" ]] || fail "place ${*:2}: expected '$1', got '$found'"
}

for name in x y z; do
    echo data >$name
    printf '# one job\r\n%s\r\n' $name >$name.plan
done

# The first job gives up its best node, since the second has no other.
{ node a; node b x clean 100 y clean 90; node c x clean 80 y stale 500; node 007 z clean 5; } >nodes
gives b x.plan
gives 'c b 007' x.plan y.plan z.plan
gives 'b,c a,007' --nodes 2 x.plan z.plan
gives 'a,b,c,007 a,b,c,007' --nodes 4 x.plan y.plan

# More jobs than nodes; a later line replaces an earlier one.
{ node a y clean 99; node b y clean 9; echo; node a x clean 9; } >nodes
gives 'a a b b' x.plan x.plan y.plan y.plan

{ node a x clean 9; node b x dirty 1; } >nodes
expect 0 'x.plan needs undrained data on b' cistern place --status nodes x.plan

expect 2 'name a plan' cistern place
for count in 0 -1 2x '' 99999999999; do expect 2 'whole number' cistern place --nodes="$count" x.plan; done
expect 1 'wants 3 node(s), but 2 are known' cistern place --status nodes --nodes 3 x.plan
expect 1 absent.plan cistern place --status nodes x.plan absent.plan
expect 1 'cannot read absent' cistern place --status absent x.plan
for line in 'LEVEL USED' '[]' "$(node a x clean -1)" "$(node a,b)" '{"version":2}'; do
    { node c; echo "$line"; } >nodes
    expect 1 'nodes, line 2' cistern place --status nodes x.plan
done

# What this node really holds counts, whether it is asked or was saved.
cistern stage --tier tier:1M y >/dev/null
{ node other; cistern status --json --tier tier; } >nodes
gives "$HOSTNAME other" y.plan x.plan
[[ $(cistern place --tier tier y.plan) == "$HOSTNAME" ]] || fail "alone, it must know this node"
[[ $(timeout 60 mpiexec.mpich -n 2 cistern place --tier tier y.plan) == "$HOSTNAME" ]] || fail "two ranks must give one line"
