#include <criterion/criterion.h>

#include "runtime/quantity.h"

static void expect_size(const char *text, enum quantity_result result, int64_t expected)
{
    int64_t bytes = -1;
    cr_expect_eq(quantity_parse(span_of(text), &bytes), result, "'%s'", text);
    cr_expect_eq(bytes, expected, "'%s' gave %lld", text, (long long)bytes);
}

Test(quantity, spellings_of_one_size)
{
    const char *texts[] = {"64M",      "64m",         "64 MiB",      "64mb",
                           "64Mi",     " 64\tMB\r\n", "65536K",      "0.0625g",
                           ".0625G",   "+64M",        "064.M",       "67108864 bytes",
                           "67108864", "67108864B",   "64\u00a0MiB", NULL};
    for (const char **text = texts; *text; text++)
        expect_size(*text, QUANTITY_OK, 64 * MIB);
}

Test(quantity, fractions_are_exact_and_round_down)
{
    expect_size("1.5g", QUANTITY_OK, 1536 * MIB);
    expect_size("0.1K", QUANTITY_OK, 102);
    expect_size("0.99999999999999999999999999T", QUANTITY_OK, TIB - 1);
}

Test(quantity, overflow_is_refused)
{
    const char *texts[] = {"9223372036854775808", "8388608T", "18446744073709555712", "8192P",
                           NULL};
    for (const char **text = texts; *text; text++)
        expect_size(*text, QUANTITY_OVERFLOW, INT64_MAX);
    expect_size("9223372036854775807", QUANTITY_OK, INT64_MAX);
}

Test(quantity, nonsense_is_refused)
{
    const char *texts[] = {"",       "M",   ".",    "-4K", "1,5G", "1.2.3",
                           "0x1000", "1e6", "6 4M", "nan", NULL};
    for (const char **text = texts; *text; text++)
        expect_size(*text, QUANTITY_MALFORMED, -1);
    expect_size("64 megs", QUANTITY_UNKNOWN_UNIT, 64 * MIB);
}

Test(quantity, formats_in_the_largest_exact_unit)
{
    char text[QUANTITY_TEXT_SIZE];
    cr_expect_str_eq(quantity_format(0, text), "0");
    cr_expect_str_eq(quantity_format(1536 * MIB, text), "1536M");
    cr_expect_str_eq(quantity_format(TIB, text), "1T");
    cr_expect_str_eq(quantity_format(INT64_MAX, text), "9223372036854775807");
}
