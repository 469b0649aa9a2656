#include "benchmarks/common/footprint.h"

#include <dirent.h>
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEMORY_FILE "/memfd:"

static int64_t mapped_share(void)
{
    FILE *mappings = fopen("/proc/self/smaps", "r");
    int64_t kibibytes = 0;
    bool in_memory_file = false;
    char line[512];

    if (!mappings)
        return -1;
    while (fgets(line, sizeof line, mappings)) {
        if (line[strspn(line, "0123456789abcdef")] == '-')
            in_memory_file = strstr(line, MEMORY_FILE) != NULL;
        else if (!in_memory_file && strncmp(line, "Pss:", 4) == 0)
            kibibytes += strtoll(line + 4, NULL, 10);
    }
    fclose(mappings);
    return kibibytes * 1024;
}

static int64_t in_memory_files(void)
{
    DIR *descriptors = opendir("/proc/self/fd");
    int64_t bytes = 0;

    if (!descriptors)
        return -1;
    for (struct dirent *entry; (entry = readdir(descriptors));) {
        char target[sizeof MEMORY_FILE] = "";
        struct stat status;

        if (readlinkat(dirfd(descriptors), entry->d_name, target, sizeof target - 1) > 0 &&
            strcmp(target, MEMORY_FILE) == 0 &&
            fstatat(dirfd(descriptors), entry->d_name, &status, 0) == 0)
            bytes += status.st_blocks * 512;
    }
    closedir(descriptors);
    return bytes;
}

int64_t memory_footprint(int ranks_on_node)
{
    int64_t mapped = mapped_share(), files = in_memory_files();

    return mapped <= 0 || files < 0 ? -1 : mapped + files / ranks_on_node;
}

int count_ranks_on_node(void)
{
    MPI_Comm node;
    int ranks;

    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &ranks);
    MPI_Comm_free(&node);
    return ranks;
}
