#!/bin/bash
# cistern info: the checks of the set-up.
# shellcheck source=test/tools/common.bash
source "$(dirname "$0")/common.bash"

# finds CHECK RESULT TEXT [VARIABLE=VALUE...] [WRAPPER...]: only --check lets a failure change the exit status.
finds() {
    local status=0
    [[ $2 != failed ]] || status=1
    env "${@:4}" "$build/cistern" info --check >output 2>&1 || status=$((status - $?))
    ((status == 0)) || fail "$*: the exit status is wrong for $(<output)"
    expect 0 "$3" grep -E "^$1 +$2 " output
}

launcher() {
    rm -f bin/mpiexec
    printf '#!/bin/sh\nprintf "%s"\n' "$1" >bin/mpiexec
    chmod +x bin/mpiexec
}

mkdir bin
PATH=$scratch/bin:$PATH
export CISTERN_TRANSPORT=mpi
launcher 'mpiexec (OpenRTE) 4.1.4\n'
finds mpiexec failed "$scratch/bin/mpiexec is Open MPI's"
expect 0 'use mpiexec.mpich' cistern info
launcher 'HYDRA build details:\n    Version:       3.4.1\n'
finds mpiexec warning 'is of MPICH 3.4.1'
launcher 'Some Launcher 1.0\n'
finds mpiexec warning "does not say that it is MPICH's"
finds mpiexec warning 'none on the PATH' PATH=/nowhere
ln -sf "$(command -v mpiexec.mpich)" bin/mpiexec
finds mpiexec ok 'is of MPICH'

finds mpi ok 'which is loaded from /'
cc -shared -fPIC -o other.so -x c - <<'END'
#include <stdio.h>
int PMPI_Get_library_version(char *text, int *length)
{
    *length = sprintf(text, "MPICH Version:\t3.4.1\nMPICH Release date");
    return 0;
}
END
finds mpi failed "but MPICH 3.4.1 is loaded from $scratch/other.so" LD_PRELOAD="$scratch/other.so"

finds transport ok 'mpi would be used'
finds transport failed 'ucx does not start' CISTERN_TRANSPORT=ucx CISTERN_UCX_TLS=none
if grep -q 'define HAVE_UCX 1' "$build/config.h"; then
    expect 0 'UCX: built' cistern info
    finds transport ok 'ucx starts' CISTERN_TRANSPORT=auto
    finds transport warning 'so mpi would be used' CISTERN_TRANSPORT=auto CISTERN_UCX_TLS=none
else
    expect 0 'UCX: not built' cistern info
    finds transport ok 'mpi would be used' CISTERN_TRANSPORT=auto
fi

finds settings failed 'the nearest is 128K' CISTERN_PAGE_SIZE=100K
finds settings failed 'needs a size' CISTERN_TIER=disk

mkdir disk
finds tier2 ok 'disk/new is local and writable' CISTERN_TIER=disk:1M,disk/new:1M
[[ -z $(ls -A disk) ]] || fail "the checks left $(ls -A disk) behind"
finds tier1 failed 'No such file' CISTERN_TIER=disk/missing/new:1M
finds tier1 failed 'Not a directory' CISTERN_TIER=other.so:1M
mkdir -m 500 locked
as_user=()
((EUID != 0)) || as_user=(setpriv --bounding-set=-dac_override --inh-caps=-dac_override)
finds tier1 failed "cannot write in $scratch/locked: Permission denied" CISTERN_TIER=locked:1M "${as_user[@]}"
finds tier1 failed 'is to hold 1000.0T, but its disk has room for' CISTERN_TIER=disk:1000T
most=$(($(df --output=avail -B1 disk | tail -n 1) * 2 / 3))
finds tier2 failed 'but its disk has room for' CISTERN_TIER="disk/one:$most,disk/two:$most"
expect 0 'has room' grep -E '^tier1 +ok' output
mkdir -m 755 "disk/cistern-$(id -u)"
finds tier1 failed 'only this user can enter' CISTERN_TIER=disk:1M

# What UCX prints as it fails stays out of the JSON.
echo 'cistern_pool_size 1M' >hints
ROMIO_HINTS=hints CISTERN_TRANSPORT=ucx CISTERN_UCX_TLS=none cistern info --json | python3 -c '
import json, sys
info = json.load(sys.stdin)
sources = [info["settings"][name]["source"] for name in ("pool_size", "transport", "page_size")]
assert sources == ["hints", "CISTERN_TRANSPORT", None] and info["hints_file"] == "hints", info
assert info["checks"]["transport"]["result"] == "failed" and set(info["built"]) == {"ucx", "isal", "fuse"}, info'
