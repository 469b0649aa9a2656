#include "tools/report/advice.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "cache/page/geometry.h"
#include "runtime/quantity.h"
#include "tools/command.h"
#include "tools/report/figure.h"

#define LARGEST_ADVISED_POOL (4 * GIB)
#define SMALLEST_ADVISED_PAGE (16 * KIB) /* below this, frames waste much of the pool */
#define SMALLEST_FILE_FOR_TIER (4 * MIB) /* below this, the tier's open costs what it saves */
#define SMALL_WRITE (16 * KIB)
#define HEAVY_LOAD (16 * MIB)

enum { MANY_MISSES = 64, MANY_WRITES = 1000 };

/* Of several opens with one symptom, the heaviest is quoted. */
__attribute__((format(printf, 3, 4))) static void find(struct finding *finding, double weight,
                                                       const char *format, ...)
{
    va_list arguments;

    if (finding->text && weight < finding->weight)
        return;
    free(finding->text);
    finding->weight = weight;
    va_start(arguments, format);
    int length = vasprintf(&finding->text, format, arguments);
    va_end(arguments);
    if (length < 0)
        command_out_of_memory();
}

static double fetched_into_pool(const struct tally *tally)
{
    return tally_fetched(tally) - tally->counters[COUNT_BYPASS_BYTES];
}

/* A frame is an eighth more than its page, in whole pages of memory. The fullest home has up to a
 * stripe more than its share, and loans may take half of its pool. */
static bool pool_holds_file(const struct opening *opening, int64_t pool_size)
{
    int64_t page_size = (int64_t)opening->tuning.page_size;
    int64_t frame_size = round_up(page_size + page_size / 8, 4 * KIB) + KIB / 4;
    int64_t frames = pool_size / frame_size / (opening->tally.counters[COUNT_LOANS] > 0 ? 2 : 1);
    int64_t stripe_size = geometry_make(page_size, pool_size, opening->homes).stripe_size;

    return (double)(frames * page_size - stripe_size) >= opening->size / opening->homes;
}

/* More evictions than the file has pages prove that some page came back. Returns whether a larger
 * pool is the cure. */
static bool check_pool(struct finding *finding, const struct opening *opening)
{
    double page_size = opening->tuning.page_size, fetched = fetched_into_pool(&opening->tally);
    int64_t wanted = 64 * KIB;
    char text[QUANTITY_TEXT_SIZE];

    if (page_size < 4 * KIB || page_size > LARGEST_STRIPE || opening->size < page_size ||
        opening->tally.counters[COUNT_EVICTIONS] * page_size <= opening->size ||
        fetched < 1.5 * opening->size)
        return false;
    while (wanted <= LARGEST_ADVISED_POOL && !pool_holds_file(opening, wanted))
        wanted *= 2;
    if (wanted > LARGEST_ADVISED_POOL || (double)wanted <= opening->tuning.pool_size)
        return false;
    find(finding, (double)wanted,
         "The pool was too small: try pool_size=%s. Pages were evicted and fetched again, so one "
         "open fetched %s of a file of %s.",
         quantity_format(wanted, text), figure_bytes(fetched).text,
         figure_bytes(opening->size).text);
    return true;
}

static void check_pages(struct finding *finding, const struct opening *opening)
{
    const double *counters = opening->tally.counters;
    double reads = counters[COUNT_READS], bytes = counters[COUNT_BYTES_READ];
    double fetched = fetched_into_pool(&opening->tally);
    int64_t wanted = SMALLEST_ADVISED_PAGE;
    char text[QUANTITY_TEXT_SIZE];

    if (reads < MANY_MISSES || counters[COUNT_MISSES] < reads / 2 || fetched <= 8 * bytes)
        return;
    while (wanted < LARGEST_STRIPE && (double)wanted < bytes / reads)
        wanted *= 2;
    if (4 * (double)wanted <= opening->tuning.page_size && fetched >= 2 * (double)wanted * reads)
        find(finding, fetched,
             "The pages were too large: try page_size=%s. Scattered reads of about %s each "
             "fetched whole pages, so one open fetched %s to read %s.",
             quantity_format(wanted, text), figure_bytes(bytes / reads).text,
             figure_bytes(fetched).text, figure_bytes(bytes).text);
}

static void check_spills(struct finding *finding, const struct opening *opening)
{
    double spilled = opening->tally.counters[COUNT_SPILLED_BYTES];

    if (spilled > opening->tally.counters[COUNT_BYTES_WRITTEN] / 10)
        find(finding, spilled,
             "The tier had no room: try a larger one, and check its disk with `cistern info`. One "
             "open spilled %s to the PFS. This file alone needs about %s on each node.",
             figure_bytes(spilled).text, figure_bytes(opening->size / opening->nodes).text);
}

/* The one symptom that shows across opens. What a larger pool would save is left to the pool. */
static void check_rereads(struct diagnosis *diagnosis, const struct opening *opening,
                          bool pool_cures)
{
    struct finding *finding = &diagnosis->findings[SYMPTOM_REREADS];
    double read = opening->tally.counters[COUNT_PFS_BYTES_READ];

    if (opening->local)
        return;
    diagnosis->read_from_pfs += pool_cures && read > opening->size ? opening->size : read;
    diagnosis->tier_was_full |= opening->tier_was_full;
    if (opening->size > diagnosis->largest_size)
        diagnosis->largest_size = opening->size;

    double size = diagnosis->largest_size, total = diagnosis->read_from_pfs;
    free(finding->text);
    finding->text = NULL;
    if (size < SMALLEST_FILE_FOR_TIER || total < 2 * size)
        return;
    if (!opening->tuning.tiered)
        find(finding, total,
             "The file was read from the PFS %.3g times over: try a tier, with tier=DIR:SIZE. It "
             "needs about %s on each node, and serves later jobs only on the same nodes.",
             total / size, figure_bytes(size / opening->nodes).text);
    else if (diagnosis->tier_was_full)
        find(finding, total,
             "The tier did not keep the file, which was read from the PFS %.3g times over: try a "
             "larger tier%s.",
             total / size, opening->planned ? "" : ", or name these statistics in plan=FILE");
}

/* A line without sizes is judged by its mean. */
static double count_small_writes(const struct tally *tally)
{
    double writes = tally->counters[COUNT_WRITES], small = 0, all = 0;

    for (int i = 0; i < SIZE_CLASSES; i++) {
        all += tally->write_sizes[i];
        small += size_class_limit(i) <= SMALL_WRITE ? tally->write_sizes[i] : 0;
    }
    if (all > 0)
        return small;
    return tally->counters[COUNT_BYTES_WRITTEN] <= writes * SMALL_WRITE ? writes : 0;
}

/* Messages are not counted by cause, so nearly all requests must be small writes. */
static void check_small_writes(struct finding *finding, const struct opening *opening)
{
    const double *counters = opening->tally.counters;
    double small = count_small_writes(&opening->tally), messages = counters[COUNT_MESSAGES];

    if (!opening->tuning.gathers && small >= MANY_WRITES && messages >= small / 4 &&
        small >= 0.9 * (counters[COUNT_READS] + counters[COUNT_WRITES]))
        find(finding, messages,
             "Small writes crossed the network one by one: try consistency=mpi, which batches "
             "independent writes outside atomic mode. One open sent %s for %s. Use it only if "
             "ranks sync before they touch what others wrote, and never with HDF5 1.10, whose "
             "files it can corrupt.",
             figure_plural(messages, "message").text, figure_plural(small, "small write").text);
}

/* On a local disk, ROMIO's aggregators make the requests of all, by design. */
static void check_balance(struct finding *finding, const struct opening *opening)
{
    const struct balance *balance = &opening->balance;
    int group = spread_highest(&balance->bytes);
    double bytes = balance->bytes.peaks[group], seconds = balance->seconds_blocked.peaks[group];

    if (!opening->local && bytes >= HEAVY_LOAD && bytes >= 3 * balance->bytes.mean &&
        seconds >= opening->tally.seconds_open / 4)
        find(finding, seconds,
             "The ranks were out of balance: try sharing the I/O among more of them. In one open, "
             "%s moved %s, against a mean of %s.",
             figure_group(balance->ranks, group).text, figure_bytes(bytes).text,
             figure_bytes(balance->bytes.mean).text);
}

static bool same_tuning(const struct tuning *a, const struct tuning *b)
{
    return a->page_size == b->page_size && a->pool_size == b->pool_size &&
           a->tier_size == b->tier_size && a->tiered == b->tiered && a->gathers == b->gathers;
}

void diagnosis_add(struct diagnosis *diagnosis, const struct opening *opening)
{
    struct finding *findings = diagnosis->findings;

    if (!same_tuning(&diagnosis->tuning, &opening->tuning)) {
        if (opening->opened_at < diagnosis->newest)
            return;
        diagnosis_free(diagnosis);
        *diagnosis = (struct diagnosis){.tuning = opening->tuning};
    }
    if (opening->opened_at > diagnosis->newest)
        diagnosis->newest = opening->opened_at;

    bool pool_cures = check_pool(&findings[SYMPTOM_SMALL_POOL], opening);
    check_pages(&findings[SYMPTOM_LARGE_PAGES], opening);
    check_spills(&findings[SYMPTOM_SPILLS], opening);
    check_rereads(diagnosis, opening, pool_cures);
    check_small_writes(&findings[SYMPTOM_SMALL_WRITES], opening);
    check_balance(&findings[SYMPTOM_IMBALANCE], opening);
}

void diagnosis_free(struct diagnosis *diagnosis)
{
    for (int i = 0; i < SYMPTOMS; i++)
        free(diagnosis->findings[i].text);
}
