/* From the environment, the hints file and MPI_Info to one file's settings, and back. */
#include "adio/driver.h"

#include "runtime/basics.h"
#include "runtime/hints_file.h"
#include "runtime/warn.h"

#include "adio_extern.h"

static void for_each_hint(MPI_Info info, void (*each)(const char *, const char *, void *),
                          void *context)
{
    char key[MPI_MAX_INFO_KEY + 1], value[MPI_MAX_INFO_VAL + 1];
    int keys = 0, found;

    if (info != MPI_INFO_NULL)
        PMPI_Info_get_nkeys(info, &keys);
    for (int i = 0; i < keys; i++) {
        PMPI_Info_get_nthkey(info, i, key);
        PMPI_Info_get(info, key, MPI_MAX_INFO_VAL, value, &found);
        each(key, value, context);
    }
}

static void pack_hint(const char *key, const char *value, void *stream)
{
    fprintf(stream, "%s%c%s%c", key, '\0', value, '\0');
}

void ADIOI_Cistern_read_hints(ADIO_File fd, MPI_Info info)
{
    char *packed = NULL;
    size_t size = 0;
    int rank;

    PMPI_Comm_rank(fd->comm, &rank);
    FILE *stream = rank == 0 ? open_memstream(&packed, &size) : NULL;
    if (stream)
        hints_file_read(pack_hint, stream);
    if (rank == 0 && (!stream || fclose(stream) != 0)) {
        warn_once("the hints file is ignored: %s", strerror(errno));
        size = 0;
    }
    PMPI_Bcast(&size, sizeof size, MPI_BYTE, 0, fd->comm);
    char *hints = ADIOI_Malloc(size + 1);
    if (packed)
        memcpy(hints, packed, size);
    PMPI_Bcast(hints, (int)size, MPI_BYTE, 0, fd->comm);

    for (char *key = hints, *value; key < hints + size; key = value + strlen(value) + 1) {
        value = key + strlen(key) + 1;
        PMPI_Info_set(info, key, value);
    }
    ADIOI_Free(hints);
    free(packed);
}

/* Collective. Ranks nearly always agree, and a hash shows that in one short message. */
static bool all_agree(MPI_Comm comm, const struct settings *settings)
{
    char value[SETTINGS_TEXT_SIZE];
    uint64_t hash = 0;

    for (int i = 0; i < settings_count(); i++) {
        settings_format(settings, i, value, sizeof value);
        for (size_t at = 0; at <= strlen(value); at++)
            hash = (hash ^ (unsigned char)value[at]) * UINT64_C(0x100000001b3) + 1;
    }
    uint64_t bits[2] = {hash, ~hash};
    PMPI_Allreduce(MPI_IN_PLACE, bits, 2, MPI_UINT64_T, MPI_BOR, comm);
    return bits[0] == ~bits[1];
}

/* Collective. */
static void follow_rank_0(MPI_Comm comm, int rank, struct settings *settings)
{
    struct settings own = *settings;

    PMPI_Bcast(settings, sizeof *settings, MPI_BYTE, 0, comm);
    const char *difference = settings_difference(&own, settings);
    int dissenter = difference ? rank : INT_MAX;
    PMPI_Allreduce(MPI_IN_PLACE, &dissenter, 1, MPI_INT, MPI_MIN, comm);
    if (rank == dissenter)
        warn_once("ranks disagree on cistern_%s; all follow rank 0", difference);
}

void hints_agree(ADIO_File fd, MPI_Info info, struct settings *settings)
{
    int rank;

    settings_load(settings);
    for_each_hint(ADIOI_syshints, settings_take_hint, settings);
    for_each_hint(info, settings_take_hint, settings);
    settings_finish(settings);

    PMPI_Comm_rank(fd->comm, &rank);
    if (rank == 0)
        settings_warn(settings);
    if (!all_agree(fd->comm, settings))
        follow_rank_0(fd->comm, rank, settings);
}

void hints_show(ADIO_File fd, const struct settings *settings)
{
    char key[MPI_MAX_INFO_KEY], value[SETTINGS_TEXT_SIZE];

    for (int i = 0; i < settings_count(); i++) {
        snprintf(key, sizeof key, "cistern_%s", settings_name(i));
        settings_format(settings, i, value, sizeof value);
        if (strlen(value) < MPI_MAX_INFO_VAL)
            PMPI_Info_set(fd->info, key, value);
    }
}
