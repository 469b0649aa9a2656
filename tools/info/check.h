/* Checks of the set-up, as it is on this node. None starts MPI, and none leaves anything behind. */
#ifndef CISTERN_TOOLS_INFO_CHECK_H
#define CISTERN_TOOLS_INFO_CHECK_H

#include "runtime/settings.h"

enum verdict {
    VERDICT_OK,
    VERDICT_WARNING, /* a job may well work */
    VERDICT_FAILED,  /* a job would stop, or not get what the settings ask for */
};

struct check {
    char name[16];
    enum verdict verdict;
    char detail[2048];
};

struct checks {
    struct check items[4 + TIER_MOST_LEVELS];
    int count;
};

void checks_add(struct checks *checks, const char *name, enum verdict verdict, const char *format,
                ...) __attribute__((format(printf, 4, 5)));
bool checks_failed(const struct checks *checks);

/* Each adds one check, and the last adds one for each level. */
void check_mpi(struct checks *checks);
void check_launcher(struct checks *checks);
void check_transport(struct checks *checks, enum transport wanted);
void check_settings(struct checks *checks, const struct settings *settings);
void check_tier(struct checks *checks, const struct tier_levels *levels);

#endif
