#include "runtime/shared_memory.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static int name_descriptor(int descriptor, struct descriptor_name *name)
{
    struct stat status;

    if (fstat(descriptor, &status) != 0)
        return errno;
    *name = (struct descriptor_name){getpid(), descriptor, status.st_ino};
    return 0;
}

int descriptor_open(struct descriptor_name name, int *descriptor)
{
    char path[64];
    struct stat status;

    snprintf(path, sizeof path, "/proc/%d/fd/%d", name.process, name.descriptor);
    if (stat(path, &status) != 0)
        return errno;
    if (status.st_ino != name.inode)
        return ESRCH;
    /* Open for reading too, so that ringing a doorbell whose owner has gone raises no SIGPIPE. */
    *descriptor = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    return *descriptor < 0 ? errno : 0;
}

/* Takes the descriptor over. */
static int map(int descriptor, size_t size, struct mapping *mapping)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);

    if (memory == MAP_FAILED) {
        int error = errno;
        close(descriptor);
        return error;
    }
    madvise(memory, size, MADV_DONTFORK);
    madvise(memory, size, MADV_DONTDUMP);
    *mapping = (struct mapping){memory, size, descriptor};
    return 0;
}

int shared_memory_create(size_t size, struct mapping *mapping, struct descriptor_name *name)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size)
        return EFBIG; /* ftruncate would raise SIGXFSZ */
    int descriptor = memfd_create("cistern-pool", MFD_CLOEXEC);
    if (descriptor < 0)
        return errno;
    int error = fchmod(descriptor, S_IRUSR | S_IWUSR) ||
                        TEMP_FAILURE_RETRY(ftruncate(descriptor, (off_t)size))
                    ? errno
                    : name_descriptor(descriptor, name);
    if (!error)
        return map(descriptor, size, mapping);
    close(descriptor);
    return error;
}

int shared_memory_open(struct descriptor_name name, size_t size, struct mapping *mapping)
{
    int descriptor = -1;
    int error = descriptor_open(name, &descriptor);

    return error ? error : map(descriptor, size, mapping);
}

void shared_memory_close(struct mapping *mapping)
{
    if (mapping->memory) {
        munmap(mapping->memory, mapping->size);
        close(mapping->descriptor);
    }
}

enum { LONG_COPY = 16384 };

void shared_memory_put(const struct mapping *mapping, char *to, const char *from, int64_t length)
{
    if (!mapping || length < LONG_COPY ||
        pwrite(mapping->descriptor, from, (size_t)length, to - mapping->memory) != length)
        memcpy(to, from, (size_t)length);
}

void shared_memory_get(const struct mapping *mapping, char *to, const char *from, int64_t length)
{
    if (!mapping || length < LONG_COPY ||
        pread(mapping->descriptor, to, (size_t)length, from - mapping->memory) != length)
        memcpy(to, from, (size_t)length);
}

static int doorbell[2] = {-1, -1};

int doorbell_name(struct descriptor_name *name)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&mutex);
    int error = doorbell[0] < 0 && pipe2(doorbell, O_NONBLOCK | O_CLOEXEC) != 0 ? errno : 0;
    pthread_mutex_unlock(&mutex);
    return error ? error : name_descriptor(doorbell[1], name);
}

int doorbell_listener(void)
{
    return doorbell[0];
}

void doorbell_silence(void)
{
    char rings[256];

    while (read(doorbell[0], rings, sizeof rings) == sizeof rings)
        continue;
}

void doorbell_ring(int descriptor)
{
    /* A pipe that is full is ringing already. */
    while (write(descriptor == OWN_DOORBELL ? doorbell[1] : descriptor, "", 1) < 0 &&
           errno == EINTR)
        continue;
}
