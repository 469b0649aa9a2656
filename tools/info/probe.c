#include "tools/info/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "runtime/basics.h"
#include "runtime/file_io.h"

#define PATIENCE (5 * SECOND)

static int await_child(pid_t child)
{
    int64_t due = clock_now() + PATIENCE;
    int status;
    pid_t ended;

    while (!(ended = waitpid(child, &status, WNOHANG)) && clock_now() < due)
        clock_sleep(MILLISECOND);
    if (ended < 0)
        return errno;
    if (ended)
        return WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    return ETIMEDOUT;
}

struct probe probe_run(int (*trial)(const void *context), const void *context)
{
    struct probe probe = {0};
    int output = memfd_create("probe", MFD_CLOEXEC);
    int64_t got;

    if (output < 0)
        return (struct probe){.status = errno};
    signal(SIGCHLD, SIG_DFL); /* were it ignored, the child's status would be lost */
    pid_t child = fork();
    if (child == 0) {
        dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
        dup2(output, STDOUT_FILENO);
        dup2(output, STDERR_FILENO);
        _exit(trial(context));
    }
    probe.status = child < 0 ? errno : await_child(child);
    read_fully(output, probe.output, 0, sizeof probe.output - 1, &got);
    close(output);
    return probe;
}
