#include "runtime/file_lock.h"

#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

int lock_byte(int descriptor, int64_t byte, short type, bool wait)
{
    struct flock lock = {.l_type = type, .l_start = byte, .l_len = 1};
    int error = CALL_ERROR(fcntl(descriptor, wait ? F_OFD_SETLKW : F_OFD_SETLK, &lock));

    return error == EAGAIN || error == EACCES ? EBUSY : error;
}

bool byte_is_locked(int descriptor, int64_t byte)
{
    struct flock probe = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};

    return fcntl(descriptor, F_OFD_GETLK, &probe) == 0 && probe.l_type != F_UNLCK;
}

void unlock_and_close(int descriptor)
{
    struct flock all = {.l_type = F_UNLCK};

    fcntl(descriptor, F_OFD_SETLK, &all);
    close(descriptor);
}
