#!/bin/bash
# cistern info: values, where they come from, and warnings.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

# Prints "VALUE from ORIGIN" for one setting.
setting() {
    cistern info --json | python3 -c '
import json, sys
print("{value} from {origin}".format(**json.load(sys.stdin)["settings"][sys.argv[1]]))' "$1"
}

expect 0 "library: $build/.libs/libcistern.so" cistern info
expect 0 '262144 from default' setting page_size

export CISTERN_PAGE_SIZE=8k CISTERN_POOL_SIZE=1M CISTERN_STATS=$'caf\xe9' ROMIO_HINTS=hints
printf '# tuned\r\nCistern_Pool_Size = 1.5 GiB\r\ncb_nodes 2' | iconv -t UTF-16 >hints
expect 0 '8192 from environment' setting page_size
expect 0 '1610612736 from hints file' setting pool_size
expect 0 'from environment' setting stats
expect 0 'caf\xe9' cistern info

echo 'cistern_cahce disable' >hints
expect 0 'did you mean cistern_cache?' cistern info
expect 0 'enable from default' setting cache
[[ $(cistern info 2>&1 >/dev/null | wc -l) == 1 ]] || fail "one mistake must give one warning"
