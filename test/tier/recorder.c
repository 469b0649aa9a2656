/* An MPI program that follows a script and, unlike the player, goes on after an error. It judges
 * nothing: each rank appends the outcome of each step to the injector's journal, for record.py.
 *
 *     recorder SCRIPT VERSION...
 *
 * A line of the script is a step for all ranks, and a barrier follows it. Each VERSION is a file
 * with contents that may be written, the oldest and shortest first.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/files.h"
#include "test/tier/injector/injector.h"

enum { MOST_VERSIONS = 8, THREAD = 5000, NO_VERSION = -1 };

#define INJECTOR(function) ((__typeof__(function) *)dlsym(RTLD_DEFAULT, #function))

static struct version {
    int64_t size;
    uint8_t *bytes; /* then zeros, up to the longest */
} versions[MOST_VERSIONS];
static int version_count, ranks;
static int64_t longest;

static MPI_File file = MPI_FILE_NULL;
static char *words;     /* what is left of the step */
static int oldest_read; /* each byte of the last read was of this version or a later one */

static int first_error(int code, int later)
{
    return code == MPI_SUCCESS ? later : code;
}

static const struct version *next_version(void)
{
    long number = strtol(words, NULL, 10);
    expect_between(number, 0, version_count - 1);
    return &versions[number];
}

static int open_step(void)
{
    const char *path = strsep(&words, " "), *mode = strsep(&words, " ");
    MPI_Info info;
    expect(mode != NULL);
    MPI_Info_create(&info);
    if (words)
        MPI_Info_set(info, "cistern_tier", words);
    int code = MPI_File_open(MPI_COMM_WORLD, path,
                             strcmp(mode, "read") == 0 ? MPI_MODE_RDONLY : READ_WRITE, info, &file);
    MPI_Info_free(&info);
    int64_t failures = sum_over_ranks(code != MPI_SUCCESS);
    expect(failures == 0 || failures == ranks);
    if (failures)
        file = MPI_FILE_NULL;
    return code;
}

/* Each rank writes a block: most of it in one call, and the end in a nonblocking one. */
static int write_step(void)
{
    const struct version *version = next_version();
    int64_t start = version->size * rank / ranks, end = version->size * (rank + 1) / ranks;
    int64_t cut = end - (end - start) / 5;
    MPI_Request request;
    int code = MPI_File_write_at(file, start, version->bytes + start, cut - start, MPI_BYTE,
                                 MPI_STATUS_IGNORE);
    int later = MPI_File_iwrite_at(file, cut, version->bytes + cut, end - cut, MPI_BYTE, &request);
    return first_error(code, later == MPI_SUCCESS ? MPI_Wait(&request, MPI_STATUS_IGNORE) : later);
}

/* One collective call, in which the ranks take turns at THREAD bytes. */
static int weave_step(void)
{
    const struct version *version = next_version();
    uint8_t *bytes = allocate(version->size);
    int64_t length = 0;
    for (int64_t at = rank * THREAD; at < version->size; at += ranks * THREAD) {
        memcpy(bytes + length, version->bytes + at, least_of(THREAD, version->size - at));
        length += least_of(THREAD, version->size - at);
    }

    MPI_Datatype thread, cloth;
    MPI_Type_contiguous(THREAD, MPI_BYTE, &thread);
    MPI_Type_create_resized(thread, 0, ranks * THREAD, &cloth);
    MPI_Type_commit(&cloth);
    expect_success(
        MPI_File_set_view(file, rank * THREAD, MPI_BYTE, cloth, "native", MPI_INFO_NULL));
    int code = MPI_File_write_at_all(file, 0, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE);
    expect_success(MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL));
    MPI_Type_free(&cloth);
    MPI_Type_free(&thread);
    free(bytes);
    return code;
}

/* Each rank reads the block that the next would write. What lies past the end counts as zeros. */
static int read_step(void)
{
    int next = (rank + 1) % ranks;
    int64_t start = longest * next / ranks, length = longest * (next + 1) / ranks - start;
    uint8_t *bytes = allocate(length);
    MPI_Status status;
    int code = MPI_File_read_at(file, start, bytes, length, MPI_BYTE, &status);
    int64_t got = code == MPI_SUCCESS ? bytes_moved(&status) : 0;

    oldest_read = version_count - 1;
    for (int64_t i = 0; i < length; i++) {
        int newest = version_count - 1;
        while (newest != NO_VERSION &&
               versions[newest].bytes[start + i] != (i < got ? bytes[i] : 0))
            newest--;
        oldest_read = (int)least_of(oldest_read, newest);
    }
    free(bytes);
    return code;
}

static int sync_step(void)
{
    return MPI_File_sync(file);
}

static int close_step(void)
{
    int code = MPI_File_close(&file);
    file = MPI_FILE_NULL;
    return code;
}

static int arm_step(void)
{
    INJECTOR(injector_arm)(words);
    return MPI_SUCCESS;
}

static int disarm_step(void)
{
    INJECTOR(injector_disarm)();
    return MPI_SUCCESS;
}

static int shell_step(void)
{
    if (strtol(words, &words, 10) == rank)
        run_shell(words);
    return MPI_SUCCESS;
}

static int die_step(void)
{
    return raise(SIGKILL);
}

static const struct verb {
    const char *name;
    int (*run)(void);
    const char *phase;
    bool needs_file; /* it is left out after an open that failed */
} verbs[] = {
    {"open", open_step, "other", false},   {"close", close_step, "close", true},
    {"write", write_step, "write", true},  {"weave", weave_step, "write", true},
    {"read", read_step, "other", true},    {"sync", sync_step, "sync", true},
    {"arm", arm_step, "other", false},     {"disarm", disarm_step, "other", false},
    {"shell", shell_step, "other", false}, {"die", die_step, "other", false},
};

static const struct verb *find_verb(const char *name)
{
    for (int i = 0; i < COUNT_OF(verbs); i++)
        if (strcmp(verbs[i].name, name) == 0)
            return &verbs[i];
    fail(HERE, "there is no verb \"%s\"", name);
}

static const char *outcome_of(int code)
{
    int class;
    MPI_Error_class(code, &class);
    return class == MPI_SUCCESS ? "ok" : class == MPI_ERR_NO_SPACE ? "no_space" : "error";
}

static void load_versions(char **paths, int count)
{
    expect_between(count, 1, MOST_VERSIONS);
    version_count = count;
    longest = stored_size(paths[count - 1]);
    for (int i = 0; i < count; i++) {
        versions[i] = (struct version){stored_size(paths[i]), allocate(longest)};
        uint8_t *bytes = stored_bytes(paths[i], 0, versions[i].size);
        memcpy(versions[i].bytes, bytes, versions[i].size);
        free(bytes);
    }
}

int main(int argc, char **argv)
{
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN); /* MPI_Wait knows no file */
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    load_versions(argv + 2, argc - 2);
    const char *journal_path = getenv("INJECTOR_JOURNAL");
    expect(journal_path != NULL);
    int journal = open(journal_path, O_WRONLY | O_APPEND | O_CLOEXEC), step = 0;
    FILE *script = fopen(argv[1], "r");
    expect(journal >= 0 && script != NULL);

    for (char line[1024]; fgets(line, sizeof line, script); step++) {
        line[strcspn(line, "\n")] = '\0';
        note("step %d: %s", step, line);
        words = line;
        const struct verb *verb = find_verb(strsep(&words, " "));
        if (verb->needs_file && file == MPI_FILE_NULL)
            continue;
        INJECTOR(injector_enter)(verb->phase);
        int code = verb->run();
        dprintf(journal, "step %d %d %s %d\n", rank, step, outcome_of(code), oldest_read);
        barrier(); /* meanwhile this rank may be serving another that is still in the call */
        INJECTOR(injector_enter)("other");
    }
    fclose(script);
    dprintf(journal, "finalized %d %s\n", rank, MPI_Finalize() == MPI_SUCCESS ? "ok" : "error");
    return EXIT_SUCCESS;
}
