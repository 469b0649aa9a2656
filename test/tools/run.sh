#!/bin/bash
# cistern run: what the program is given, and that the library really is loaded.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

library=$build/.libs/libcistern.so

expect 0 $'64 KiB\n1.5g\noff' env CISTERN_CACHE=on \
    cistern run --page-size '64 KiB' --pool_size=1.5g --cache off -- \
    printenv CISTERN_PAGE_SIZE CISTERN_POOL_SIZE CISTERN_CACHE
expect 0 '[--help][a b][]' cistern run printf '[%s]' --help 'a b' ''
expect 7 '' cistern run sh -c 'exit 7'

expect 127 'cannot run ./missing' cistern run ./missing
touch app
expect 126 'Permission denied' cistern run ./app
chmod +x app
expect 127 'did you mean ./app?' cistern run app

preloaded=$(LD_PRELOAD=libm.so.6 cistern run cistern run printenv LD_PRELOAD)
[[ $preloaded == libm.so.6:*libcistern.so && $preloaded != *:*:* ]] || fail "LD_PRELOAD is $preloaded"
expect 0 "$(realpath "$library")" cistern run cat /proc/self/maps

# An installation that was moved uses its own library, even in a child that closes descriptors.
child='import subprocess; subprocess.run(["cat", "/proc/self/maps"], cwd="/", check=True)'
for prefix in plain 'with space' 'with:colon' 'semi; colon' "\$LIB"; do
    mkdir -p "$prefix/bin" "$prefix/lib"
    cp "$build/cistern" "$prefix/bin"
    cp "$library" "$prefix/lib"
    ln -sf "$prefix/bin/cistern" link
    expect 0 "$scratch/$prefix/lib/libcistern.so" ./link run python3 -c "$child"
done
