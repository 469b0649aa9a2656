/* gcc 12's ThreadSanitizer does not know that sem_clockwait orders its caller after sem_post. */
#include <semaphore.h>
#include <time.h>

void __tsan_acquire(void *address);
int __real_sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline);

int __wrap_sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline)
{
    int result = __real_sem_clockwait(semaphore, clock, deadline);

    if (result == 0)
        __tsan_acquire(semaphore);
    return result;
}
