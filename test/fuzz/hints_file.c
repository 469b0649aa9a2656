/* A hints file, in any encoding. What comes out of it fits an MPI_Info. */
#include "runtime/hints_file.h"
#include "runtime/warn.h"
#include "test/fuzz/fuzz.h"

static void check_hint(const char *key, const char *value, void *context)
{
    (void)context;
    assert(*key && strlen(key) <= HINT_LONGEST_KEY && !strpbrk(key, "ABCDEFGHIJKLMNOPQRSTUVWXYZ"));
    assert(*value && strlen(value) <= HINT_LONGEST_VALUE && !strpbrk(value, "\r\n"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    warn_hush(true);
    setenv("ROMIO_HINTS", fuzz_file(data, size), true);
    hints_file_read(check_hint, NULL);
    return 0;
}
