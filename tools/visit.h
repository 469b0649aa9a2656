/* The frame of every tier command: one visit to the tier of each node.
 *
 * All ranks run the command's function, so that it may be collective. Only the first rank on each
 * node is given the tier; to the others it looks empty. */
#ifndef CISTERN_TOOLS_VISIT_H
#define CISTERN_TOOLS_VISIT_H

#include <stdio.h>

#include "cache/tier/tier.h"
#include "tools/command.h"
#include "tools/meter.h"
#include "tools/nodes.h"

struct visit {
    const struct invocation *invocation;
    struct nodes nodes;
    struct settings settings;
    struct tier *tier; /* NULL if this rank has nothing to do */
    FILE *output;      /* comes out whole, node after node */
    struct meter meter;
    char prefix[HOST_NAME_MAX + sizeof ": "]; /* names the node, if there are several */
    int status;
};

/* Returns the exit status. If there is a `conclude`, and no node failed, one rank calls it with the
 * output of all, which is then not printed. */
int visit_nodes(const struct invocation *invocation, void (*act)(struct visit *),
                int (*conclude)(const struct invocation *, char *output));

/* Each writes one line, fit for a terminal whatever the names in it. A failure goes to standard
 * error at once, and sets the exit status. */
void visit_say(struct visit *visit, const char *format, ...) __attribute__((format(printf, 2, 3)));
void visit_fail(struct visit *visit, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
