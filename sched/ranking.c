/* A treap whose nodes carry the totals of their subtrees. A heap would not do: a policy must learn
 * what the victims are worth together before it evicts any, and a large file that is refused again
 * and again would take out and put back the same crowd of small ones each time. */
#include "sched/ranking.h"

#include <stddef.h>

enum { EARLIER, LATER };

/* The side of `node` on which `file` belongs. */
static int side_of(const struct ranked *node, const struct ranked *file)
{
    if (file->own.worth != node->own.worth)
        return file->own.worth > node->own.worth;
    if (file->last_use != node->last_use)
        return file->last_use > node->last_use;
    return (uintptr_t)file > (uintptr_t)node;
}

static void add(struct tally *sum, const struct tally *part)
{
    sum->size += part->size;
    sum->worth += part->worth;
    sum->wanted += part->wanted;
    sum->wanted_at += part->wanted_at;
}

static struct ranked *total(struct ranking *ranking, struct ranked *node)
{
    node->total = node->own;
    for (int side = EARLIER; side <= LATER; side++)
        if (node->child[side])
            add(&node->total, &node->child[side]->total);
    ranking->steps++;
    return node;
}

/* Each of these three returns the new root of the subtree. */

static struct ranked *insert(struct ranking *ranking, struct ranked *node, struct ranked *file)
{
    if (!node)
        return total(ranking, file);

    int side = side_of(node, file);
    struct ranked *child = node->child[side] = insert(ranking, node->child[side], file);
    if (child->priority <= node->priority)
        return total(ranking, node);
    node->child[side] = child->child[!side];
    child->child[!side] = total(ranking, node);
    return total(ranking, child);
}

static struct ranked *join(struct ranking *ranking, struct ranked *earlier, struct ranked *later)
{
    if (!earlier || !later)
        return earlier ? earlier : later;
    if (earlier->priority > later->priority) {
        earlier->child[LATER] = join(ranking, earlier->child[LATER], later);
        return total(ranking, earlier);
    }
    later->child[EARLIER] = join(ranking, earlier, later->child[EARLIER]);
    return total(ranking, later);
}

static struct ranked *erase(struct ranking *ranking, struct ranked *node, const struct ranked *file)
{
    if (node == file)
        return join(ranking, node->child[EARLIER], node->child[LATER]);

    int side = side_of(node, file);
    node->child[side] = erase(ranking, node->child[side], file);
    return total(ranking, node);
}

void ranking_add(struct ranking *ranking, struct ranked *file)
{
    /* Knuth's MMIX generator. Its numbers shape the tree, and never change an answer. */
    ranking->random = ranking->random * 6364136223846793005U + 1442695040888963407U;
    file->priority = ranking->random >> 32;
    file->child[EARLIER] = file->child[LATER] = NULL;
    ranking->root = insert(ranking, ranking->root, file);
}

void ranking_remove(struct ranking *ranking, struct ranked *file)
{
    ranking->root = erase(ranking, ranking->root, file);
}

struct front ranking_front(struct ranking *ranking, int64_t bytes)
{
    struct front front = {0};

    for (struct ranked *node = ranking->root; node && front.total.size < bytes; ranking->steps++) {
        struct ranked *earlier = node->child[EARLIER];
        if (earlier && front.total.size + earlier->total.size >= bytes) {
            node = earlier;
            continue;
        }
        if (earlier)
            add(&front.total, &earlier->total);
        add(&front.total, &node->own);
        front.last = node;
        node = node->child[LATER];
    }
    return front;
}
