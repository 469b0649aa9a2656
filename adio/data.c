/* The driver's reads and writes: from ROMIO's arguments to one transfer. Noncontiguous requests are
 * taken whole, so there is no data sieving and there are no fcntl locks. */
#include "adio/driver.h"

#include "runtime/agreement.h"
#include "runtime/basics.h"

_Static_assert(sizeof(ADIO_Offset) == sizeof(int64_t), "block lists are borrowed");

/* The bytes that repetitions of a type select, from `origin` on. */
static struct pattern pattern_of(MPI_Datatype type, int64_t origin)
{
    MPI_Count size, lower_bound, extent;
    int contiguous;

    PMPI_Type_size_x(type, &size);
    ADIOI_Datatype_iscontig(type, &contiguous);
    if (contiguous || size == 0)
        return pattern_contiguous(origin);
    const ADIOI_Flatlist_node *flat = ADIOI_Flatten_and_find(type);
    PMPI_Type_get_extent_x(type, &lower_bound, &extent);
    return (struct pattern){.starts = (const int64_t *)flat->indices,
                            .lengths = (const int64_t *)flat->blocklens,
                            .blocks = flat->count,
                            .size = size,
                            .stride = extent,
                            .origin = origin};
}

struct transfer access_transfer(ADIO_File fd, const struct access *access)
{
    bool individual = access->pointer == ADIO_INDIVIDUAL;
    MPI_Count type_size, view_size;

    PMPI_Type_size_x(access->type, &type_size);
    PMPI_Type_size_x(fd->filetype, &view_size);
    struct transfer transfer = {.write = access->write,
                                .atomic = fd->atomicity,
                                .memory = pattern_of(access->type, (intptr_t)access->buffer),
                                .length = view_size ? access->count * type_size : 0};
    pattern_advance(&transfer.memory, 0);

    if (access->absolute) {
        transfer.file = pattern_contiguous(individual ? fd->fp_ind : access->offset);
        return transfer;
    }
    transfer.file = pattern_of(fd->filetype, fd->disp);
    if (individual)
        pattern_seek(&transfer.file, fd->fp_ind);
    else
        pattern_advance(&transfer.file, access->offset * fd->etype_size);
    return transfer;
}

void access_advance(ADIO_File fd, const struct access *access, const struct transfer *transfer)
{
    struct pattern after = transfer->file;

    if (access->pointer == ADIO_INDIVIDUAL && transfer->length) {
        pattern_advance(&after, transfer->length);
        fd->fp_ind = pattern_position(&after);
    }
}

static const char *name_of(const struct access *access)
{
    return access->write ? "MPI_File_write" : "MPI_File_read";
}

/* ROMIO's two-phase I/O. It comes back with contiguous calls, and it is those that are counted.
 * It is told that they all succeeded, or it would leave the other ranks waiting. */
static int exchange(ADIO_File fd, const struct access *access, const struct transfer *transfer,
                    ADIO_Status *status)
{
    struct cached_file *file = cached_file_of(fd);
    int code = MPI_SUCCESS, error = 0;

    file->exchange_error = &error;
    if (access->write)
        file->real->ADIOI_xxx_WriteStridedColl(fd, access->buffer, access->count, access->type,
                                               access->pointer, access->offset, status, &code);
    else
        file->real->ADIOI_xxx_ReadStridedColl(fd, (void *)access->buffer, access->count,
                                              access->type, access->pointer, access->offset, status,
                                              &code);
    file->exchange_error = NULL;
    error = agree_on_error(fd->comm, error);
    access_advance(fd, access, transfer);
    return code != MPI_SUCCESS ? code : driver_finish(file, name_of(access), clock_now(), error);
}

static int perform(ADIO_File fd, const struct access *access, ADIO_Status *status,
                   int (*move)(struct page_cache *, struct transfer *))
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now();
    struct transfer transfer = access_transfer(fd, access);

    if (move == page_cache_transfer_all && page_cache_prefers_exchange(file->cache, &transfer))
        return exchange(fd, access, &transfer, status);
    int error = move(file->cache, &transfer);

    if (error && file->exchange_error) {
        *file->exchange_error = error;
        error = 0;
    }
    if (error)
        transfer.length = 0;
    access_advance(fd, access, &transfer);
    if (status)
        MPIR_Status_set_bytes(status, access->type, transfer.length);
    return driver_finish(file, name_of(access), began, error);
}

/* ROMIO has twelve slots for what is one function. */
#define ACCESS(is_write, is_absolute) \
    (&(struct access){is_write, buffer, count, type, pointer, offset, is_absolute})

#define BLOCKING(name, buffer_type, access, move)                                                 \
    static void name(ADIO_File fd, buffer_type buffer, int count, MPI_Datatype type, int pointer, \
                     ADIO_Offset offset, ADIO_Status *status, int *code)                          \
    {                                                                                             \
        *code = perform(fd, access, status, move);                                                \
    }

#define NON_BLOCKING(name, buffer_type, access)                                                   \
    static void name(ADIO_File fd, buffer_type buffer, int count, MPI_Datatype type, int pointer, \
                     ADIO_Offset offset, MPI_Request *request, int *code)                         \
    {                                                                                             \
        *code = background_start(fd, access, request);                                            \
    }

BLOCKING(read_contiguous, void *, ACCESS(false, true), page_cache_transfer)
BLOCKING(read_strided, void *, ACCESS(false, false), page_cache_transfer)
BLOCKING(read_collective, void *, ACCESS(false, false), page_cache_transfer_all)
BLOCKING(write_contiguous, const void *, ACCESS(true, true), page_cache_transfer)
BLOCKING(write_strided, const void *, ACCESS(true, false), page_cache_transfer)
BLOCKING(write_collective, const void *, ACCESS(true, false), page_cache_transfer_all)
NON_BLOCKING(start_read_contiguous, void *, ACCESS(false, true))
NON_BLOCKING(start_read_strided, void *, ACCESS(false, false))
NON_BLOCKING(start_write_contiguous, const void *, ACCESS(true, true))
NON_BLOCKING(start_write_strided, const void *, ACCESS(true, false))

void data_install(ADIOI_Fns *operations)
{
    operations->ADIOI_xxx_ReadContig = read_contiguous;
    operations->ADIOI_xxx_ReadStrided = read_strided;
    operations->ADIOI_xxx_ReadStridedColl = read_collective;
    operations->ADIOI_xxx_WriteContig = write_contiguous;
    operations->ADIOI_xxx_WriteStrided = write_strided;
    operations->ADIOI_xxx_WriteStridedColl = write_collective;
    operations->ADIOI_xxx_IreadContig = start_read_contiguous;
    operations->ADIOI_xxx_IreadStrided = start_read_strided;
    operations->ADIOI_xxx_IwriteContig = start_write_contiguous;
    operations->ADIOI_xxx_IwriteStrided = start_write_strided;
    /* In the background there is no MPI, so each rank goes its own way. */
    operations->ADIOI_xxx_IreadStridedColl = start_read_strided;
    operations->ADIOI_xxx_IwriteStridedColl = start_write_strided;
}
