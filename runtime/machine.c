#include "runtime/machine.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The lowest limit on a control group or any above it. Cuts `group` down to nothing. */
static int64_t group_limit(const char *root, char *group, const char *limit_name)
{
    int64_t least = INT64_MAX;

    for (char *cut = group + strlen(group); cut; cut = strrchr(group, '/')) {
        char path[2 * PATH_MAX], text[32];

        *cut = '\0';
        snprintf(path, sizeof path, "%s%s/%s", root, group, limit_name);
        FILE *file = fopen(path, "re");
        if (!file)
            continue;
        int64_t limit = fgets(text, sizeof text, file) ? strtoll(text, NULL, 10) : 0;
        if (limit > 0)
            least = smaller(least, limit);
        fclose(file);
    }
    return least;
}

int64_t machine_memory(void)
{
    int64_t memory = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    FILE *groups = fopen("/proc/self/cgroup", "re");
    char line[PATH_MAX], *group;

    while (groups && fgets(line, sizeof line, groups)) {
        line[strcspn(line, "\n")] = '\0';
        if (strncmp(line, "0::", 3) == 0)
            memory = smaller(memory, group_limit("/sys/fs/cgroup", line + 3, "memory.max"));
        else if ((group = strstr(line, ":memory:")))
            memory =
                smaller(memory, group_limit("/sys/fs/cgroup/memory", group + strlen(":memory:"),
                                            "memory.limit_in_bytes"));
    }
    if (groups)
        fclose(groups);
    return memory;
}

/* A failure is not remembered, so that a lack of descriptors does not pass for a reboot. */
const char *machine_boot_id(void)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static char boot[BOOT_ID_SIZE];
    int64_t got = 0;

    pthread_mutex_lock(&mutex);
    int file = boot[0] ? -1 : open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        if (read_fully(file, boot, 0, sizeof boot - 1, &got) != 0)
            memset(boot, 0, sizeof boot);
        close(file);
    }
    bool known = boot[0];
    pthread_mutex_unlock(&mutex);
    return known ? boot : NULL;
}
