/* The borrowing node's side of loans: when to ask for a page, and when to give it back.
 *
 * A loan costs two or three messages, so a page is asked for once the node has used it several
 * times. While loans pay well that number falls, for small accesses, to one; while they do not, it
 * doubles. A loan that is recalled in the middle of a burst is kept for a moment, so that two nodes
 * whose writes interleave take turns by the hundred rather than one by one. */
#include "cache/page/loans.h"

#include "cache/page/frames.h"

#include <assert.h>

enum { USUAL_EVIDENCE = 8, MOST_EVIDENCE = 512, USES_THAT_PAY = 4, USES_THAT_PAY_WELL = 32 };
enum { FEW_PLACES = 4 }; /* for loans: too few to keep one of them empty */

#define LONGEST_TURN (2 * MILLISECOND)   /* once recalled */
#define END_OF_BURST (100 * MICROSECOND) /* a pause that ends the turn */
#define SHORTEST_REST (2 * MILLISECOND)  /* before unwanted writes go home to be stored */
#define LONGEST_REST SECOND

static struct loan *find_loan(struct shard *shard, int64_t page)
{
    for (int i = 0; i < shard->loans.count; i++)
        if (shard->loans.all[i].page == page)
            return &shard->loans.all[i];
    return NULL;
}

static int64_t return_time(const struct shard *shard, const struct loan *loan)
{
    const struct frame *frame = frame_at(shard, loan->frame);

    if (loan->away)
        return NEVER;
    if (loan->given_up)
        return 0;
    if (loan->recalled_at)
        return smaller(loan->used_at + END_OF_BURST, loan->recalled_at + LONGEST_TURN);
    if (!frame->dirty.bytes)
        return loan->used_at + LONGEST_REST;

    int64_t usual_gap = (loan->used_at - loan->wanted_since) / (loan->evidence + loan->uses);
    return smaller(loan->used_at + larger(16 * usual_gap, SHORTEST_REST),
                   frame->dirty_since + LONGEST_REST);
}

static void reschedule(struct shard *shard, const struct loan *loan)
{
    shard->loans.due = smaller(shard->loans.due, return_time(shard, loan));
}

static void give_up(struct shard *shard, struct loan *loan)
{
    loan->given_up = true;
    reschedule(shard, loan);
}

void loans_give_up_all(struct shard *shard)
{
    for (int i = 0; i < shard->loans.count; i++)
        give_up(shard, &shard->loans.all[i]);
}

void loans_recall(struct shard *shard, int64_t page, int64_t now)
{
    struct loan *loan = find_loan(shard, page);

    if (loan && !loan->recalled_at) {
        loan->recalled_at = now;
        reschedule(shard, loan);
    }
}

/* ---- Asking ---- */

static struct interest *note_interest(struct shard *shard, const struct operation *operation,
                                      int64_t page, int64_t now)
{
    struct interest *interest =
        &shard->loans.interests[page_hash(shard, page) >> (64 - INTEREST_BITS)];

    if (interest->page != page || !interest->uses || now - interest->used_at > LONGEST_REST)
        *interest = (struct interest){.page = page, .since = now};
    interest->uses++;
    interest->used_at = now;
    interest->written |= operation->kind == OPERATION_WRITE;
    return interest;
}

static int evidence_needed(const struct shard *shard)
{
    return shard->loans.evidence ? shard->loans.evidence : USUAL_EVIDENCE;
}

/* Leaves the operation with the interest that speaks for it, if that is enough. */
static void weigh(struct shard *shard, struct operation *operation, int64_t page, int64_t now)
{
    struct interest *interest = note_interest(shard, operation, page, now);
    bool small = extent_length(operation->range) <= shard->geometry.page_size / USES_THAT_PAY_WELL;

    operation->state.began = now;
    if (interest->uses >= larger(evidence_needed(shard), small ? 1 : USUAL_EVIDENCE)) {
        operation->state.interest = *interest;
        interest->uses = 0;
    }
}

/* The last place is cleared ahead of need, since a return takes a while. */
static bool make_room(struct shard *shard, int64_t now)
{
    int most = (int)smaller(MOST_LOANS, shard->allowance / 2);
    struct loan *oldest = NULL;

    if (most < MOST_LOANS && shard->loans.count >= most - 1)
        frames_ask_for_more(shard, now);
    for (int i = 0; i < shard->loans.count && shard->loans.count >= most - 1; i++) {
        struct loan *loan = &shard->loans.all[i];
        if (!loan->away && !loan->given_up && (!oldest || loan->used_at < oldest->used_at))
            oldest = loan;
    }
    if (oldest && (most > FEW_PLACES || shard->loans.count >= most))
        give_up(shard, oldest);
    return shard->loans.count < most;
}

static struct loan *new_loan(struct shard *shard, const struct interest *interest, int64_t page,
                             int64_t now)
{
    struct frame *frame = make_room(shard, now) ? frame_claim(shard, page, now) : NULL;

    shard->used_at = now;
    if (!frame)
        return NULL;
    frame->borrowed = true;
    struct loan *loan = &shard->loans.all[shard->loans.count++];
    *loan = (struct loan){.page = page,
                          .frame = frame->number,
                          .exclusive = interest->written,
                          .evidence = interest->uses,
                          .wanted_since = interest->since};
    return loan;
}

/* An exclusive lock is asked for by a write of nothing: a page is not read to be written. */
static enum loan_verdict begin_fetch(const struct shard *shard, struct loan *loan,
                                     const struct operation *operation, bool locks,
                                     struct trip *trip)
{
    bool reads = loan->ticket != NO_TICKET || !loan->exclusive;

    loan->away = true;
    *trip =
        (struct trip){.page = loan->page,
                      .reads = reads,
                      .operation = {.kind = reads ? OPERATION_READ : OPERATION_WRITE,
                                    .flags = FLAG_LOAN | (locks ? FLAG_KEEP : 0),
                                    .range = {loan->page, loan->page + shard->geometry.page_size},
                                    .ticket = loan->ticket,
                                    .fresh_since = operation->fresh_since,
                                    .mapping = operation->mapping}};
    return LOAN_FETCH;
}

static void end_loan(struct shard *shard, struct loan *loan)
{
    struct frame *frame = frame_at(shard, loan->frame);

    if (loan->uses < USES_THAT_PAY)
        shard->loans.evidence = (int)smaller(2 * (int64_t)evidence_needed(shard), MOST_EVIDENCE);
    else if (loan->uses >= USES_THAT_PAY_WELL)
        shard->loans.evidence = (int)larger(evidence_needed(shard) / 4, 1);
    *loan = shard->loans.all[--shard->loans.count];
    frame->borrowed = false;
    frame_drop(shard, frame);
}

void loans_finish_fetch(struct shard *shard, const struct trip *trip, const char *page, int64_t now)
{
    const struct operation *outcome = &trip->operation;
    struct loan *loan = find_loan(shard, trip->page);
    struct frame *frame = frame_at(shard, loan->frame);

    if (outcome->ticket == NO_TICKET && loan->ticket == NO_TICKET &&
        (outcome->error || outcome->flags & FLAG_KEEP)) {
        end_loan(shard, loan); /* the home would not lend it */
        return;
    }
    loan->ticket = larger(loan->ticket, outcome->ticket);
    loan->away = false;
    loan->used_at = now;
    if (loan->recalled_at)
        loan->recalled_at = now;
    if (outcome->error)
        loan->given_up = true;
    else
        loan->end = frame->dirty.bytes ? larger(loan->end, outcome->value) : outcome->value;
    if (trip->reads && !outcome->error) {
        frame_merge(shard, frame, outcome->mapping, page);
        frame->valid_since = larger(outcome->fresh_since, 1);
    }
    shard->changed = true;
    reschedule(shard, loan);
}

/* ---- Using ---- */

static enum loan_verdict check_slice(struct shard *shard, struct operation *operation,
                                     struct slice slice, bool locks, struct trip *trip, int64_t now)
{
    struct loan *loan = find_loan(shard, slice.page);

    if (!loan) {
        if (!operation->state.began)
            weigh(shard, operation, slice.page, now);
        /* Having asked for this page once, it does not ask again: so it ends, whatever happens. */
        if (!operation->state.interest.uses || slice.page < operation->state.asked_below ||
            !(loan = new_loan(shard, &operation->state.interest, slice.page, now)))
            return LOAN_GO_HOME;
        operation->state.asked_below = slice.page + 1;
        return begin_fetch(shard, loan, operation, locks, trip);
    }
    if (loan->away)
        return is_overdue(operation, now) ? LOAN_GO_HOME : LOAN_WAIT;

    bool write = operation->kind == OPERATION_WRITE;
    bool lacks_bytes = !write && !frame_can_serve(shard, frame_at(shard, loan->frame), slice.extent,
                                                  operation->fresh_since);

    if ((write && !loan->exclusive) || (lacks_bytes && loan->recalled_at))
        give_up(shard, loan);
    if (loan->given_up || (lacks_bytes && is_overdue(operation, now)))
        return LOAN_GO_HOME;
    return lacks_bytes ? begin_fetch(shard, loan, operation, locks, trip) : LOAN_SERVED;
}

static void copy_slice(struct shard *shard, struct operation *operation, struct slice slice,
                       int64_t now)
{
    struct loan *loan = find_loan(shard, slice.page);
    struct frame *frame = frame_at(shard, loan->frame);
    bool was_clean = !frame->dirty.bytes;

    if (operation->kind == OPERATION_WRITE) {
        frame_put(shard, frame, operation->mapping, slice, now);
        loan->end = larger(loan->end, operation->range.end);
    } else {
        frame_get(shard, frame, operation->mapping, slice);
    }
    operation->value = larger(operation->value, loan->end);
    if (is_first_visit(operation, slice.page)) {
        operation->hits++;
        loan->uses++;
        loan->used_at = now;
    }
    if (was_clean)
        reschedule(shard, loan);
}

enum loan_verdict loans_step(struct shard *shard, struct operation *operation, bool locks,
                             struct trip *trip, int64_t now)
{
    struct slice slice;

    assert(operation->ticket == NO_TICKET && !operation->flags);
    begin_wait(operation, now);
    for (struct cursor at = {0}; slice_at(shard, operation, &at, &slice); slice_pass(&at, slice)) {
        enum loan_verdict verdict = check_slice(shard, operation, slice, locks, trip, now);
        if (verdict != LOAN_SERVED)
            return verdict;
    }
    operation->value = 0;
    for (struct cursor at = {0}; slice_at(shard, operation, &at, &slice); slice_pass(&at, slice))
        copy_slice(shard, operation, slice, now);
    if (operation->kind == OPERATION_WRITE) {
        shard->loans.end = larger(shard->loans.end, operation->range.end);
        shard->end = larger(shard->end, operation->range.end);
    }
    shard->used_at = now;
    return LOAN_SERVED;
}

/* ---- Returning ---- */

bool loans_begin_return(struct shard *shard, struct trip *trip, int64_t now)
{
    struct loan *due = NULL;

    shard->loans.due = NEVER;
    for (int i = 0; i < shard->loans.count; i++) {
        struct loan *loan = &shard->loans.all[i];

        if (!due && return_time(shard, loan) <= now)
            due = loan;
        else
            reschedule(shard, loan);
    }
    if (!due)
        return false;

    const struct frame *frame = frame_at(shard, due->frame);
    due->away = true;
    *trip = (struct trip){.page = due->page,
                          .operation = {.kind = OPERATION_WRITE,
                                        .flags = FLAG_LOAN,
                                        .range = {due->page, due->page + shard->geometry.page_size},
                                        .ticket = due->ticket,
                                        .value = frame->dirty.bytes ? due->end : 0},
                          .data = frame_data(shard, frame),
                          .bitmap = frame_bitmap(shard, frame),
                          .dirty = frame->dirty};
    return true;
}

void loans_finish_return(struct shard *shard, const struct trip *trip)
{
    end_loan(shard, find_loan(shard, trip->page));
}
