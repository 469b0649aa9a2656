/* A marker's text. What marker_parse accepts is the same after marker_format and another parse. */
#include "cache/tier/marker.h"
#include "test/fuzz/fuzz.h"

static bool same_holder(const struct holder *a, const struct holder *b)
{
    return strcmp(a->node, b->node) == 0 && strcmp(a->tier, b->tier) == 0 && a->part == b->part &&
           a->writers == b->writers && a->protection == b->protection && a->set == b->set;
}

static void check_round_trip(const struct marker *marker)
{
    struct marker again = {0};
    char *text = marker_format(marker);
    int error = marker_parse(&again, text);

    assert(!error && stamp_equal(again.stamp, marker->stamp));
    assert(again.family == marker->family && again.touched == marker->touched);
    assert(again.count == marker->count && again.guard_count == marker->guard_count);
    for (int i = 0; i < marker->count; i++)
        assert(same_holder(&again.holders[i], &marker->holders[i]));
    for (int i = 0; i < marker->guard_count; i++) {
        const struct guard *a = &again.guards[i], *b = &marker->guards[i];

        assert(same_holder(&a->at, &b->at) && a->set == b->set && a->member == b->member);
    }
    marker_close(&again);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct marker marker = {0};
    char *text = fuzz_text(data, size);

    if (marker_parse(&marker, text) == 0)
        check_round_trip(&marker);
    marker_close(&marker);
    free(text);
    return 0;
}
