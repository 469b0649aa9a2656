#include "runtime/settings.h"

#include <assert.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "runtime/quantity.h"
#include "runtime/setting_types.h"
#include "runtime/warn.h"

#define FIELD(field) .name = #field, .offset = offsetof(struct settings, field)

static const char *const drain_words[] = {
    [DRAIN_CLOSE] = "close", [DRAIN_BACKGROUND] = "background", [DRAIN_LAZY] = "lazy", NULL};
static const char *const transport_words[] = {
    [TRANSPORT_AUTO] = "auto", [TRANSPORT_UCX] = "ucx", [TRANSPORT_MPI] = "mpi", NULL};
static const char *const consistency_words[] = {
    [CONSISTENCY_POSIX] = "posix", [CONSISTENCY_MPI] = "mpi", NULL};
static const char *const redundancy_words[] = {
    [REDUNDANCY_NONE] = "none", [REDUNDANCY_COPY] = "copy", [REDUNDANCY_PARITY] = "parity", NULL};
static const char *const policy_words[] = {"auto", "lru", "lfu", "2ls", NULL};
static_assert(sizeof(enum drain_mode) == sizeof(int), "setting_choice stores an int");

static const struct setting table[] = {
    {FIELD(cache), .type = &setting_switch, .preset = "enable",
     .help = "whether to cache a file; disable gives stock ROMIO"},
    {FIELD(page_size), .type = &setting_size, .preset = "256K", .minimum = 4 * KIB,
     .maximum = 16 * MIB, .power_of_two = true, .help = "the unit of caching and locking"},
    {FIELD(pool_size), .type = &setting_size, .preset = "64M", .minimum = 64 * KIB, .maximum = TIB,
     .help = "memory for pages in each process, shared by all its files"},
    {FIELD(transport), .type = &setting_choice, .preset = "auto", .words = transport_words,
     .help = "what carries requests between nodes: auto, ucx or mpi"},
    {FIELD(consistency), .type = &setting_choice, .preset = "posix", .words = consistency_words,
     .help = "when other ranks see a write: at once (posix), or after a sync (mpi)"},
    {FIELD(stats), .type = &setting_path, .preset = "none",
     .help = "a file that gains one line of JSON for each file closed"},
    {FIELD(tier), .type = &setting_levels, .preset = "none", .minimum = 64 * KIB,
     .maximum = 1024 * TIB, .help = "node-local folders that hold files, fastest first"},
    {FIELD(tier_high), .type = &setting_percent, .preset = "90", .minimum = 1, .maximum = 100,
     .help = "how full the tier is when eviction starts"},
    {FIELD(tier_low), .type = &setting_percent, .preset = "80", .minimum = 0, .maximum = 100,
     .help = "how full the tier is when eviction stops"},
    {FIELD(drain), .type = &setting_choice, .preset = "close", .words = drain_words,
     .help = "when the tier's data goes to the PFS: close, background or lazy"},
    {FIELD(policy), .type = &setting_word, .preset = "auto", .words = policy_words,
     .help = "which files the tier keeps: auto, lru, lfu or 2ls"},
    {FIELD(plan), .type = &setting_path, .preset = "none",
     .help = "a list of the files that will be opened, or a statistics file"},
    {FIELD(redundancy), .type = &setting_choice, .preset = "none", .words = redundancy_words,
     .help = "what other nodes keep of undrained data: none, copy or parity"},
    {FIELD(redundancy_set), .type = &setting_number, .preset = "8", .minimum = 2, .maximum = 64,
     .help = "the most nodes that share parity"},
    {FIELD(redundancy_losses), .type = &setting_number, .preset = "1", .minimum = 1, .maximum = 8,
     .help = "how many lost nodes undrained data survives"},
    {FIELD(redundancy_async), .type = &setting_switch, .preset = "disable",
     .help = "whether sync and close return before the redundancy is complete"},
};

enum { SETTING_COUNT = sizeof table / sizeof *table };
static_assert((int)SETTING_COUNT <= (int)SETTINGS_CAPACITY, "raise SETTINGS_CAPACITY");

static const char prefix[] = "cistern_";
enum { PREFIX_LENGTH = sizeof prefix - 1 };

/* A complaint repeats only this much of a key or a value, which leaves room for the advice. */
enum { LONGEST_QUOTATION = 48 };

/* Variables that begin so are UCX's, for Cistern's use of it alone. */
static const char ucx_prefix[] = "CISTERN_UCX_";

const char *transport_name(enum transport transport)
{
    return transport_words[transport];
}

int settings_count(void)
{
    return SETTING_COUNT;
}

const char *settings_name(int index)
{
    return table[index].name;
}

const char *settings_default(int index)
{
    return table[index].preset;
}

const char *settings_placeholder(int index)
{
    return table[index].type->placeholder;
}

const char *settings_help(int index)
{
    return table[index].help;
}

const char *settings_variable(int index, char variable[SETTINGS_VARIABLE_SIZE])
{
    snprintf(variable, SETTINGS_VARIABLE_SIZE, "%s%s", prefix, table[index].name);
    for (char *letter = variable; *letter; letter++)
        *letter = ascii_upper(*letter);
    return variable;
}

static const void *value_of(const struct settings *settings, int index)
{
    return (const char *)settings + table[index].offset;
}

void settings_format(const struct settings *settings, int index, char *text, size_t size)
{
    table[index].type->format(&table[index], value_of(settings, index), text, size);
}

bool settings_parse(struct settings *settings, int index, const char *text, struct advice *advice)
{
    const struct setting *setting = &table[index];
    return setting->type->parse(setting, span_unquote(span_of(text)),
                                (char *)settings + setting->offset, advice);
}

bool settings_is_given(const struct settings *settings, const char *name)
{
    for (int i = 0; i < SETTING_COUNT; i++)
        if (strcmp(table[i].name, name) == 0)
            return settings->origin[i] != ORIGIN_DEFAULT;
    return false;
}

const char *settings_difference(const struct settings *a, const struct settings *b)
{
    for (int i = 0; i < SETTING_COUNT; i++)
        if (memcmp(value_of(a, i), value_of(b, i), table[i].type->size) != 0)
            return table[i].name;
    return NULL;
}

__attribute__((format(printf, 2, 3))) static void complain(struct settings *settings,
                                                           const char *format, ...)
{
    int slot = settings->complaint_count++;
    if (slot >= SETTINGS_COMPLAINTS)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(settings->complaints[slot], SETTINGS_COMPLAINT_SIZE, format, arguments);
    va_end(arguments);
}

void settings_warn(const struct settings *settings)
{
    for (int i = 0; i < settings->complaint_count && i < SETTINGS_COMPLAINTS; i++)
        warn_once("%s", settings->complaints[i]);
    if (settings->complaint_count > SETTINGS_COMPLAINTS)
        warn_once("problems with settings that are not shown: %d",
                  settings->complaint_count - SETTINGS_COMPLAINTS);
}

static void complain_of_key(struct settings *settings, struct span key, int nearest,
                            enum setting_origin origin)
{
    char suggestion[SETTINGS_VARIABLE_SIZE];

    if (origin == ORIGIN_ENVIRONMENT)
        settings_variable(nearest, suggestion);
    else
        snprintf(suggestion, sizeof suggestion, "%s%s", prefix, table[nearest].name);
    complain(settings, "%.*s is not a setting (did you mean %s?); ignoring it",
             key.length < LONGEST_QUOTATION ? key.length : LONGEST_QUOTATION, key.start,
             suggestion);
}

static void apply(struct settings *settings, struct span key, const char *value,
                  enum setting_origin origin)
{
    if (key.length < PREFIX_LENGTH || !span_is((struct span){key.start, PREFIX_LENGTH}, prefix))
        return;

    const char *names[SETTING_COUNT];
    for (int i = 0; i < SETTING_COUNT; i++)
        names[i] = table[i].name;

    struct advice advice;
    struct span name = span_after(key, PREFIX_LENGTH);
    int index = span_find(name, names, SETTING_COUNT);
    if (index < 0) {
        complain_of_key(settings, key, span_nearest(name, names, SETTING_COUNT), origin);
    } else if (settings_parse(settings, index, value, &advice)) {
        settings->origin[index] = origin;
    } else {
        bool is_default = settings->origin[index] == ORIGIN_DEFAULT;
        complain(settings, "%.*s=\"%.*s%s\" %s; %s%s", key.length, key.start, LONGEST_QUOTATION,
                 value, strlen(value) > LONGEST_QUOTATION ? "..." : "", advice.text,
                 is_default ? "using the default, " : "ignoring it",
                 is_default ? table[index].preset : "");
    }
}

void settings_load(struct settings *settings)
{
    struct advice advice;

    memset(settings, 0, sizeof *settings);
    for (int i = 0; i < SETTING_COUNT; i++)
        settings_parse(settings, i, table[i].preset, &advice);

    for (char **entry = environ; entry && *entry; entry++) {
        const char *equals = strchr(*entry, '=');
        if (equals && equals[1] && strncmp(*entry, ucx_prefix, sizeof ucx_prefix - 1) != 0)
            apply(settings, (struct span){*entry, (int)(equals - *entry)}, equals + 1,
                  ORIGIN_ENVIRONMENT);
    }
}

void settings_apply_hint(struct settings *settings, const char *key, const char *value)
{
    apply(settings, span_trim(span_of(key)), value, ORIGIN_HINT);
}

void settings_take_hint(const char *key, const char *value, void *settings)
{
    settings_apply_hint(settings, key, value);
}

static void fit_pages_to_pool(struct settings *settings)
{
    int64_t wanted = settings->page_size;
    while (settings->page_size * SETTINGS_FEWEST_PAGES > settings->pool_size)
        settings->page_size /= 2;
    if (settings->page_size != wanted) {
        char pool[QUANTITY_TEXT_SIZE], before[QUANTITY_TEXT_SIZE], after[QUANTITY_TEXT_SIZE];
        complain(settings, "a pool_size of %s holds fewer than %d pages of %s; using page_size %s",
                 quantity_format(settings->pool_size, pool), SETTINGS_FEWEST_PAGES,
                 quantity_format(wanted, before), quantity_format(settings->page_size, after));
    }
}

static void require_tier_sizes(struct settings *settings)
{
    for (int i = 0; i < settings->tier.count; i++) {
        const struct tier_level_setting *level = &settings->tier.level[i];
        if (level->size == 0) {
            complain(settings, "the tier %.*s%s needs a size, as in DIR:10G; using no tier",
                     LONGEST_QUOTATION, level->folder,
                     strlen(level->folder) > LONGEST_QUOTATION ? "..." : "");
            memset(&settings->tier, 0, sizeof settings->tier);
        }
    }
}

static void order_tier_marks(struct settings *settings)
{
    if (settings->tier_low <= settings->tier_high)
        return;
    complain(settings,
             "tier_low, %" PRId64 "%%, is above tier_high, %" PRId64 "%%; using tier_high for both",
             settings->tier_low, settings->tier_high);
    settings->tier_low = settings->tier_high;
}

static void fit_set_to_losses(struct settings *settings)
{
    if (settings->redundancy != REDUNDANCY_PARITY ||
        settings->redundancy_set > settings->redundancy_losses)
        return;
    complain(settings,
             "a redundancy_set of %" PRId64 " cannot survive %" PRId64 " losses; using %" PRId64,
             settings->redundancy_set, settings->redundancy_losses,
             settings->redundancy_losses + 1);
    settings->redundancy_set = settings->redundancy_losses + 1;
}

void settings_finish(struct settings *settings)
{
    fit_pages_to_pool(settings);
    if (!settings->tier_size_optional)
        require_tier_sizes(settings);
    order_tier_marks(settings);
    fit_set_to_losses(settings);
}
