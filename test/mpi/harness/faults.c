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
#define EXPORTED __attribute__((visibility("default")))

static _Atomic int errors[FAULT_KINDS];
static _Atomic int64_t delivered;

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
    int error = errors[fault];
    if (error == 0)
        return false;
    delivered++;
    errno = error;
    return true;
}

/* Whether the descriptor's file is called `name`, and a call on it is to fail. */
static bool strikes_file(enum fault fault, int descriptor, const char *name)
{
    if (errors[fault] == 0)
        return false;

    char link[64], target[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, target, sizeof target - 1) > 0 && strcmp(basename(target), name) == 0 &&
           strikes(fault);
}

EXPORTED ssize_t pread(int descriptor, void *bytes, size_t length, off_t offset)
{
    if (strikes_file(FAULT_PREAD, descriptor, TEST_FILE))
        return -1;
    return syscall(SYS_pread64, descriptor, bytes, length, offset);
}

EXPORTED ssize_t pwrite(int descriptor, const void *bytes, size_t length, off_t offset)
{
    if (strikes_file(FAULT_PWRITE, descriptor, TEST_FILE))
        return -1;
    return syscall(SYS_pwrite64, descriptor, bytes, length, offset);
}

EXPORTED int fsync(int descriptor)
{
    return strikes_file(FAULT_FSYNC, descriptor, TEST_FILE) ? -1 : syscall(SYS_fsync, descriptor);
}

EXPORTED int ftruncate(int descriptor, off_t size)
{
    if (strikes_file(FAULT_FTRUNCATE, descriptor, TEST_FILE))
        return -1;
    return syscall(SYS_ftruncate, descriptor, size);
}

EXPORTED int memfd_create(const char *name, unsigned flags)
{
    if (strcmp(name, POOL_NAME) == 0 && strikes(FAULT_MEMFD_CREATE))
        return -1;
    return syscall(SYS_memfd_create, name, flags);
}

EXPORTED void *mmap(void *address, size_t length, int protection, int flags, int descriptor,
                    off_t offset)
{
    if (strikes_file(FAULT_MMAP, descriptor, "memfd:" POOL_NAME " (deleted)"))
        return MAP_FAILED;
    return (void *)syscall(SYS_mmap, address, length, protection, flags, descriptor, offset);
}
