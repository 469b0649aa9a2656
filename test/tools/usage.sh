#!/bin/bash
# Help, the version, and mistakes on the command line.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

expect 0 Example: cistern --help
expect 2 Usage: cistern
expect 0 'ROMIO from MPICH' cistern --version
mapfile -t commands < <(cistern --help | sed -n '/^Commands/,/^$/s/^  \([a-z]*\) .*/\1/p')
((${#commands[@]} >= 11)) || fail "--help lists only ${commands[*]}"
for command in "${commands[@]}"; do
    expect 0 "Usage: cistern $command" cistern help "$command"
    expect 2 'unknown option --no-such-option' cistern "$command" --no-such-option
    expect 1 'cannot write' sh -c "cistern $command --help >/dev/full"

    # The example is of this command, and has only options that the command takes.
    help=$(cistern "$command" --help)
    example=${help#*$'\nExample:\n'}
    expect 0 "cistern $command " echo "$example "
    for word in ${example#*"cistern $command"}; do
        [[ $word != --* ]] || expect 0 "  $word " echo "$help"
    done
done
expect 0 '--page-size SIZE' cistern run -h

expect 2 'did you mean run?' cistern rnu
expect 2 'expected a command' cistern --page-size 4K run true
expect 2 'did you mean --json?' cistern info --jsno
expect 2 'takes no value' cistern info --json=yes
expect 2 'unexpected argument extra' cistern info extra
expect 2 'did you mean --pool-size?' cistern run --pool 1M true
expect 2 'the nearest is 128K' cistern run --page-size 100K true
expect 2 'needs a value' cistern run --page-size
expect 2 'needs a value' cistern run --stats -- true
expect 2 'name a program' cistern run --cache on
expect 1 'cannot write' sh -c 'cistern info >/dev/full'

# These two never start MPI, so they work whatever a launcher has put in the environment.
expect 0 library: env PMI_SIZE=2 PMI_RANK=1 PMI_FD=99 cistern info
expect 0 started env PMI_SIZE=2 PMI_RANK=1 PMI_FD=99 cistern run echo started
