#include "tools/report/summary.h"

#include "runtime/basics.h"
#include "runtime/text.h"
#include "tools/command.h"

static struct file_summary *file_named(struct summary *summary, const char *name)
{
    struct file_summary *file;
    size_t length = strlen(name), escaped_size = (length + 1) * sizeof "\\xNN";

    HASH_FIND(hh, summary->table, name, length, file);
    if (file)
        return file;
    file = command_allocate(1, sizeof *file + length + 1);
    memcpy(file->key, name, length + 1);
    file->name = command_allocate(1, escaped_size);
    text_escape(name, file->name, escaped_size);
    HASH_ADD_KEYPTR(hh, summary->table, file->key, length, file);
    if (!HASH_WAS_ADDED(file))
        command_out_of_memory();
    return file;
}

static void spread_add(struct spread *sum, const struct spread *more)
{
    for (int i = 0; i < STATS_MOST_GROUPS; i++)
        sum->peaks[i] += more->peaks[i];
    sum->mean += more->mean;
}

/* Rank 3 of 4 has nothing to do with rank 3 of 400, so only teams of one size are added up. */
static void balance_add(struct balance *sum, const struct balance *more)
{
    if (more->ranks > sum->ranks) {
        *sum = *more;
    } else if (more->ranks == sum->ranks) {
        spread_add(&sum->bytes, &more->bytes);
        spread_add(&sum->seconds_blocked, &more->seconds_blocked);
    }
}

void summary_add(struct summary *summary, const struct opening *opening)
{
    struct file_summary *file = file_named(summary, opening->file);

    tally_add(&file->tally, &opening->tally);
    balance_add(&file->balance, &opening->balance);
    diagnosis_add(&file->diagnosis, opening);
    file->ranks = (int)larger(file->ranks, opening->ranks);
    file->nodes = (int)larger(file->nodes, opening->nodes);
    if (opening->size > file->size)
        file->size = opening->size;
}

static int compare_files(const void *left, const void *right)
{
    const struct file_summary *a = *(struct file_summary *const *)left;
    const struct file_summary *b = *(struct file_summary *const *)right;

    if (a->tally.blocked != b->tally.blocked)
        return a->tally.blocked > b->tally.blocked ? -1 : 1;
    if (tally_moved(&a->tally) != tally_moved(&b->tally))
        return tally_moved(&a->tally) > tally_moved(&b->tally) ? -1 : 1;
    return strcmp(a->key, b->key);
}

static bool has_advice(const struct file_summary *file)
{
    for (int i = 0; i < SYMPTOMS; i++)
        if (file->diagnosis.findings[i].text)
            return true;
    return false;
}

void summary_finish(struct summary *summary, int most_shown)
{
    summary->files = command_allocate(HASH_COUNT(summary->table), sizeof(struct file_summary *));
    for (struct file_summary *file = summary->table; file; file = file->hh.next)
        summary->files[summary->count++] = file;
    qsort(summary->files, summary->count, sizeof(struct file_summary *), compare_files);

    summary->shown = (int)smaller(summary->count, most_shown);
    for (int i = 0; i < summary->count; i++) {
        summary->advised += has_advice(summary->files[i]);
        tally_add(&summary->all, &summary->files[i]->tally);
        if (i >= summary->shown)
            tally_add(&summary->rest, &summary->files[i]->tally);
    }
}

void summary_free(struct summary *summary)
{
    HASH_CLEAR(hh, summary->table);
    for (int i = 0; i < summary->count; i++) {
        diagnosis_free(&summary->files[i]->diagnosis);
        free(summary->files[i]->name);
        free(summary->files[i]);
    }
    free(summary->files);
}

const struct file_summary *summary_worst(const struct summary *summary, int first,
                                         enum symptom symptom, int *others)
{
    const struct file_summary *worst = NULL;

    *others = -1;
    for (int i = first; i < summary->count; i++) {
        const struct finding *finding = &summary->files[i]->diagnosis.findings[symptom];

        if (!finding->text)
            continue;
        ++*others;
        if (!worst || finding->weight > worst->diagnosis.findings[symptom].weight)
            worst = summary->files[i];
    }
    return worst;
}
