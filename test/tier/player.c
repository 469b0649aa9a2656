/* An MPI program that does what its arguments say. steps.py writes them, and describes each verb.
 *
 *     player 'all open file write' 'all write /tmp/data 0' 'all close' '1 delete file'
 *
 * A step is for all ranks together or for one rank alone, and a barrier follows it.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "test/mpi/harness/faults.h"
#include "test/mpi/harness/files.h"

static MPI_File file = MPI_FILE_NULL;
static MPI_Comm group; /* of the step */
static char *words;    /* what is left of the step */

static const char *next_word(void)
{
    expect(words != NULL);
    return strsep(&words, " ");
}

static int64_t next_number(void)
{
    return strtoll(next_word(), NULL, 10);
}

static int next_mode(void)
{
    const char *mode = next_word();
    if (strcmp(mode, "read") == 0)
        return MPI_MODE_RDONLY;
    return READ_WRITE | (strcmp(mode, "scratch") == 0 ? MPI_MODE_DELETE_ON_CLOSE : 0);
}

struct share {
    int64_t start, length;
    uint8_t *bytes;
};

/* The block of a source file that falls to the member `shift` places after this one. */
static struct share load_share(const char *source, int shift)
{
    int member, members;
    MPI_Comm_rank(group, &member);
    MPI_Comm_size(group, &members);
    member = (member + shift) % members;

    int64_t size = stored_size(source), start = size * member / members;
    int64_t length = size * (member + 1) / members - start;
    return (struct share){start, length, stored_bytes(source, start, length)};
}

static void expect_refusal(int code)
{
    char text[MPI_MAX_ERROR_STRING];
    int length;
    expect(code != MPI_SUCCESS);
    MPI_Error_string(code, text, &length);
    for (char *end = text; (end = strchr(end, '\n'));)
        *end = ' ';
    dprintf(STDOUT_FILENO, "refused: %s\n", text);
}

static void open_step(void)
{
    const char *path = next_word();
    file = open_cached(group, path, next_mode(), NULL);
}

static void refused_open_step(void)
{
    const char *path = next_word();
    expect_refusal(MPI_File_open(group, path, next_mode(), MPI_INFO_NULL, &file));
}

static void write_step(void)
{
    MPI_Status status;
    struct share share = load_share(next_word(), 0);
    expect_success(MPI_File_write_at(file, next_number() + share.start, share.bytes, share.length,
                                     MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), share.length);
    free(share.bytes);
}

static void verify_step(void)
{
    MPI_Status status;
    const char *source = next_word();
    struct share share = load_share(source, 1);
    uint8_t *actual = allocate(share.length);
    expect_equal(size_of(file), stored_size(source));
    expect_success(MPI_File_read_at(file, share.start, actual, share.length, MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), share.length);
    expect_bytes(actual, share.bytes, share.length);
    free(actual);
    free(share.bytes);
}

static void refused_read_step(void)
{
    int64_t offset = next_number(), length = next_number();
    uint8_t *bytes = allocate(length);
    expect_refusal(MPI_File_read_at(file, offset, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE));
    free(bytes);
}

static void resize_step(void)
{
    expect_success(MPI_File_set_size(file, next_number()));
}

static void sync_step(void)
{
    expect_success(MPI_File_sync(file));
}

static void close_step(void)
{
    expect_success(MPI_File_close(&file));
}

static void refused_close_step(void)
{
    expect_refusal(MPI_File_close(&file));
}

static void delete_step(void)
{
    expect_success(MPI_File_delete(next_word(), MPI_INFO_NULL));
}

static void shell_step(void)
{
    run_shell(words);
}

static void pause_step(void)
{
    const char *sign = next_word();
    expect_equal(close(creat(sign, 0600)), 0);
    while (access(sign, F_OK) == 0)
        pause_for(0.005);
}

static void stall_pfs_step(void)
{
    fault_begin(FAULT_PWRITE, STALL);
}

static void break_pfs_step(void)
{
    fault_begin(FAULT_PWRITE, EIO);
}

static void mend_pfs_step(void)
{
    fault_end(FAULT_PWRITE);
}

static void die_step(void)
{
    raise(SIGKILL);
}

static const struct verb {
    const char *name;
    void (*run)(void);
} verbs[] = {
    {"open", open_step},           {"refused_open", refused_open_step},
    {"close", close_step},         {"refused_close", refused_close_step},
    {"write", write_step},         {"verify", verify_step},
    {"resize", resize_step},       {"sync", sync_step},
    {"delete", delete_step},       {"shell", shell_step},
    {"pause", pause_step},         {"die", die_step},
    {"stall_pfs", stall_pfs_step}, {"break_pfs", break_pfs_step},
    {"mend_pfs", mend_pfs_step},   {"refused_read", refused_read_step},
};

static const struct verb *find_verb(const char *name)
{
    for (int i = 0; i < COUNT_OF(verbs); i++)
        if (strcmp(verbs[i].name, name) == 0)
            return &verbs[i];
    fail(HERE, "there is no verb \"%s\"", name);
}

int main(int argc, char **argv)
{
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    for (int step = 1; step < argc; step++) {
        note("step %d: %s", step, argv[step]);
        words = argv[step];
        const char *who = next_word();
        group = strcmp(who, "all") == 0 ? MPI_COMM_WORLD : MPI_COMM_SELF;
        if (group == MPI_COMM_WORLD || strtol(who, NULL, 10) == rank)
            find_verb(next_word())->run();
        barrier();
    }
    /* What MPI prints as it aborts can be lost with the job. */
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    if (MPI_Finalize() == MPI_SUCCESS)
        return EXIT_SUCCESS;
    dprintf(STDOUT_FILENO, "MPI_Finalize failed\n");
    return EXIT_FAILURE;
}
