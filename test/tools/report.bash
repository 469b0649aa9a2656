# shellcheck shell=bash
# Sourced by the tests of cistern report.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

# line NAME=JSON...: a line as release 0.1.0 wrote it, of a healthy read of 64 MiB, with these changes.
line() {
    local -A fields=([file]='"/pfs/data"' [ranks]=4 [nodes]=2 [size]=67108864 [opened_at]=1000 [seconds_open]=2
        [page_size]=262144 [pool_size]=67108864 [reads]=64 [bytes_read]=67108864 [misses]=256 [pfs_reads]=64
        [pfs_bytes_read]=67108864 [nanoseconds_blocked]=4000000000)
    local change name
    for change; do fields[${change%%=*}]=${change#*=}; done
    printf '{"version":%s' "${fields[version]:-1}"
    unset 'fields[version]'
    for name in "${!fields[@]}"; do printf ',"%s":%s' "$name" "${fields[$name]}"; done
    echo '}'
}

# The report as one line, so that a test need not know where it wraps.
report() {
    cistern report "$@" | tr -s ' \n' ' '
}

export healthy='The counters suggest no change.'
