/* The nodes that a tier command acts on: this one alone, or under a launcher all of the job's.
 * Every rank makes every call, and sleeps while it waits. */
#ifndef CISTERN_TOOLS_NODES_H
#define CISTERN_TOOLS_NODES_H

#include <stdbool.h>

#include "runtime/settings.h"

struct nodes {
    int count, index; /* numbered in the order of their first ranks */
    bool acts;        /* this rank is the first on its node */
    bool speaks;      /* this rank is the first of all */

    bool connected; /* a launcher started it, and it can reach the parts on all the job's nodes */

    bool launched;
    int ranks;
    struct team *team; /* of all ranks, once they are connected; or NULL */
};

/* `threads` prepares for nodes_connect, which returns 0 or an errno value. */
void nodes_join(struct nodes *nodes, bool threads);
int nodes_connect(struct nodes *nodes, enum transport transport);

void nodes_wait(const struct nodes *nodes);

/* Replaces each value with the greatest that any rank has. */
void nodes_agree(const struct nodes *nodes, int *values, int count);

/* The rank that speaks gets the texts of all, in order, as one from malloc. The others get "". */
char *nodes_gather(const struct nodes *nodes, const char *text);

/* The same, but every rank gets them. */
char *nodes_share(const struct nodes *nodes, const char *text);

/* Returns the worst of all ranks' exit statuses. */
int nodes_leave(const struct nodes *nodes, int status);

#endif
