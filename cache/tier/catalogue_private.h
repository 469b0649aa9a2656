/* For the files that implement catalogue.h. */
#ifndef CISTERN_CACHE_TIER_CATALOGUE_PRIVATE_H
#define CISTERN_CACHE_TIER_CATALOGUE_PRIVATE_H

#include "cache/tier/catalogue.h"
#include "cache/tier/database.h"

struct catalogue {
    struct database *database;
    struct catalogue *next;
    char folder[];
};

static inline struct database *begin(struct catalogue *catalogue, enum transaction kind)
{
    database_begin(catalogue->database, kind);
    return catalogue->database;
}

#endif
