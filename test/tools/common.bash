# shellcheck shell=bash
# Sourced by each test of the command, whose argument is the build folder.
# Leaves the test in an empty folder, with no settings and the command on the PATH.
set -euo pipefail

build=$(realpath "${1:?usage: $0 BUILD_FOLDER}")
scratch=$(realpath "$(mktemp -d)")
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset "${!CISTERN_@}" LD_PRELOAD
export ROMIO_HINTS=/dev/null PATH="$build:$PATH"

fail() {
    echo "$0: $*" >&2
    exit 1
}

# expect STATUS TEXT COMMAND...: the command exits with STATUS, and prints TEXT on either stream.
expect() {
    local wanted=$1 text=$2 status=0 output
    shift 2
    output=$("$@" 2>&1) || status=$?
    [[ $status == "$wanted" && $output == *"$text"* ]] ||
        fail "$*: expected status $wanted and '$text', got $status and '$output'"
}
