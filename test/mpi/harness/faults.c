#include "test/mpi/harness/faults.h"

#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "test/mpi/harness/files.h"

#define POOL_NAME "cistern-pool"

static _Atomic int errors[FAULT_KINDS];
static _Atomic int64_t delivered;
static int first_pool = -1;

void fault_begin(enum fault fault, int error)
{
    errors[fault] = error;
}

void fault_end(enum fault fault)
{
    errors[fault] = 0;
}

int64_t faults_delivered(void)
{
    return delivered;
}

static bool strikes(enum fault fault)
{
    int error;
    while ((error = errors[fault]) == STALL)
        pause_for(0.005);
    if (error == 0)
        return false;
    delivered++;
    errno = error;
    return true;
}

/* Whether the descriptor is TEST_FILE's, and a call on it is to fail. */
static bool strikes_file(enum fault fault, int descriptor)
{
    if (errors[fault] == 0)
        return false;

    char link[64], target[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, target, sizeof target - 1) > 0 &&
           strcmp(basename(target), TEST_FILE) == 0 && strikes(fault);
}

ssize_t pread(int descriptor, void *bytes, size_t length, off_t offset)
{
    if (strikes_file(FAULT_PREAD, descriptor))
        return -1;
    return syscall(SYS_pread64, descriptor, bytes, length, offset);
}

ssize_t pwrite(int descriptor, const void *bytes, size_t length, off_t offset)
{
    if (strikes_file(FAULT_PWRITE, descriptor))
        return -1;
    return syscall(SYS_pwrite64, descriptor, bytes, length, offset);
}

int fsync(int descriptor)
{
    return strikes_file(FAULT_FSYNC, descriptor) ? -1 : syscall(SYS_fsync, descriptor);
}

int ftruncate(int descriptor, off_t size)
{
    if (strikes_file(FAULT_FTRUNCATE, descriptor))
        return -1;
    return syscall(SYS_ftruncate, descriptor, size);
}

int memfd_create(const char *name, unsigned flags)
{
    bool is_pool = strcmp(name, POOL_NAME) == 0;
    if (is_pool && strikes(FAULT_MEMFD_CREATE))
        return -1;
    int descriptor = syscall(SYS_memfd_create, name, flags);
    if (is_pool && first_pool < 0)
        first_pool = dup(descriptor);
    return descriptor;
}

int first_pool_descriptor(void)
{
    return first_pool;
}
