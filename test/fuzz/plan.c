/* A plan, as a list of names or as statistics. It is refused with a reason, or can be followed. */
#include "cache/tier/plan_file.h"
#include "runtime/warn.h"
#include "test/fuzz/fuzz.h"

static void follow(const struct plan_file *read)
{
    struct plan_cursor cursor = {0};

    for (int64_t position = 0; position < plan_length(read->plan); position++) {
        int file = plan_file_at(read->plan, position);
        const char *path = plan_path(read->plan, file);

        assert(*path == '/' && plan_find(read->plan, path) == file && read->sizes[file] >= 0);
        assert(plan_next_use(read->plan, file, position) == position);
        plan_advance(read->plan, &cursor, file);
        assert(cursor.position == position + 1);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct plan_file read;
    struct fault fault = {""};

    warn_hush(true);
    if (plan_file_read(fuzz_file(data, size), true, &read, &fault) == 0) {
        follow(&read);
        plan_file_free(&read);
    } else {
        assert(*fault.text);
    }
    return 0;
}
