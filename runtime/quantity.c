#include "runtime/quantity.h"

#include <inttypes.h>
#include <stdio.h>

/* Each is 1024 times the one before it. */
static const char prefixes[] = "KMGTP";

static struct span take_digits(struct span *text)
{
    struct span digits = {.start = text->start};
    while (digits.length < text->length && digits.start[digits.length] >= '0' &&
           digits.start[digits.length] <= '9')
        digits.length++;
    *text = span_after(*text, digits.length);
    return digits;
}

static bool take(struct span *text, char letter)
{
    if (text->length == 0 || ascii_upper(text->start[0]) != letter)
        return false;
    *text = span_after(*text, 1);
    return true;
}

static int64_t take_prefix(struct span *text)
{
    for (int i = 0; prefixes[i]; i++) {
        if (take(text, prefixes[i])) {
            take(text, 'I');
            return KIB << (10 * i);
        }
    }
    return 1;
}

static bool means_bytes(struct span text)
{
    return text.length == 0 || span_is(text, "b") || span_is(text, "byte") ||
           span_is(text, "bytes");
}

/* Computes WHOLE.FRACTION times `unit` exactly, rounding down. Returns false on overflow. */
static bool multiply(struct span whole, struct span fraction, int64_t unit, int64_t *product)
{
    int64_t value = 0, carry = 0;
    for (int i = 0; i < whole.length; i++)
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, (whole.start[i] - '0') * unit, &value))
            return false;
    for (int i = fraction.length - 1; i >= 0; i--)
        carry = (carry + (fraction.start[i] - '0') * unit) / 10;
    return !__builtin_add_overflow(value, carry, product);
}

enum quantity_result quantity_parse(struct span text, int64_t *bytes)
{
    text = span_trim(text);
    take(&text, '+');
    struct span whole = take_digits(&text);
    struct span fraction = take(&text, '.') ? take_digits(&text) : span_of("");
    text = span_trim(text);
    int64_t unit = take_prefix(&text);

    if (whole.length + fraction.length == 0 || (unit == 1 && !means_bytes(text)))
        return QUANTITY_MALFORMED;
    if (!multiply(whole, fraction, unit, bytes)) {
        *bytes = INT64_MAX;
        return QUANTITY_OVERFLOW;
    }
    return means_bytes(text) ? QUANTITY_OK : QUANTITY_UNKNOWN_UNIT;
}

const char *quantity_format(int64_t bytes, char text[QUANTITY_TEXT_SIZE])
{
    char prefix[2] = "";
    for (int i = 0; prefixes[i] && bytes != 0 && bytes % KIB == 0; i++) {
        bytes /= KIB;
        prefix[0] = prefixes[i];
    }
    snprintf(text, QUANTITY_TEXT_SIZE, "%" PRId64 "%s", bytes, prefix);
    return text;
}
