/* Two questions about a datatype that MPI has no call for. */
#include "mpir_ext.h"

#include "runtime/basics.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>

/* A communicator whose errors return. It is never freed: HDF5 closes files inside MPI_Finalize. */
static MPI_Comm forgiving;

static void make_forgiving(void)
{
    PMPI_Comm_split(MPI_COMM_SELF, 0, 0, &forgiving);
    PMPI_Comm_set_errhandler(forgiving, MPI_ERRORS_RETURN);
}

int MPIR_Ext_datatype_iscommitted(MPI_Datatype type)
{
    static pthread_once_t made = PTHREAD_ONCE_INIT;
    int size;

    pthread_once(&made, make_forgiving);
    return PMPI_Pack_size(0, type, forgiving, &size);
}

struct shape {
    MPI_Count size, extent, true_start, true_extent;
};

static struct shape shape_of(MPI_Datatype type)
{
    struct shape shape;
    MPI_Count start;

    PMPI_Type_size_x(type, &shape.size);
    PMPI_Type_get_extent_x(type, &start, &shape.extent);
    PMPI_Type_get_true_extent_x(type, &shape.true_start, &shape.true_extent);
    return shape;
}

/* The arguments that made a type. `numbers` has them in the order of the constructor's prototype,
 * whether it took ints and addresses or large counts. */
struct recipe {
    int combiner;
    MPI_Count type_count;
    MPI_Count *numbers;
    MPI_Datatype *types;
};

static bool is_predefined(int combiner)
{
    return combiner == MPI_COMBINER_NAMED || combiner == MPI_COMBINER_F90_REAL ||
           combiner == MPI_COMBINER_F90_COMPLEX || combiner == MPI_COMBINER_F90_INTEGER;
}

/* ROMIO's question has no way to fail, so memory gets a second in which to come free. */
static void *allocate(MPI_Count count, size_t size)
{
    void *memory;

    for (int tries = 0; !(memory = calloc((size_t)count + 1, size)) && tries < 100; tries++)
        clock_sleep(10 * MILLISECOND);
    if (!memory)
        PMPI_Abort(MPI_COMM_WORLD, MPI_ERR_NO_MEM); /* as ROMIO does throughout */
    return memory;
}

static struct recipe recipe_of(MPI_Datatype type)
{
    struct recipe recipe = {0};
    MPI_Count int_count, address_count, large_count;

    PMPI_Type_get_envelope_c(type, &int_count, &address_count, &large_count, &recipe.type_count,
                             &recipe.combiner);
    if (is_predefined(recipe.combiner))
        return recipe;
    int *ints = allocate(int_count, sizeof *ints);
    MPI_Aint *addresses = allocate(address_count, sizeof *addresses);
    recipe.numbers = allocate(int_count + address_count + large_count, sizeof *recipe.numbers);
    recipe.types = allocate(recipe.type_count, sizeof *recipe.types);
    PMPI_Type_get_contents_c(type, int_count, address_count, large_count, recipe.type_count, ints,
                             addresses, recipe.numbers, recipe.types);
    for (MPI_Count i = 0; large_count == 0 && i < int_count + address_count; i++)
        recipe.numbers[i] = i < int_count ? ints[i] : addresses[i - int_count];
    free(ints);
    free(addresses);
    return recipe;
}

static void recipe_free(struct recipe *recipe)
{
    for (MPI_Count i = 0; recipe->types && i < recipe->type_count; i++) {
        MPI_Count unused[4];
        int combiner;

        PMPI_Type_get_envelope_c(recipe->types[i], &unused[0], &unused[1], &unused[2], &unused[3],
                                 &combiner);
        if (!is_predefined(combiner))
            PMPI_Type_free(&recipe->types[i]);
    }
    free(recipe->numbers);
    free(recipe->types);
}

static bool is_one_run(MPI_Datatype type);

/* Whether each block of an indexed type or a structure starts where the one before it ends. */
static bool blocks_follow_on(const struct recipe *recipe)
{
    int combiner = recipe->combiner;
    bool one_length =
        combiner == MPI_COMBINER_INDEXED_BLOCK || combiner == MPI_COMBINER_HINDEXED_BLOCK;
    bool in_elements = combiner == MPI_COMBINER_INDEXED || combiner == MPI_COMBINER_INDEXED_BLOCK;
    MPI_Count count = recipe->numbers[0], end = 0;
    const MPI_Count *lengths = recipe->numbers + 1;
    const MPI_Count *starts = lengths + (one_length ? 1 : count);
    bool first = true;

    for (MPI_Count i = 0; i < count; i++) {
        MPI_Datatype type = recipe->types[combiner == MPI_COMBINER_STRUCT ? i : 0];
        struct shape element = shape_of(type);
        MPI_Count length = lengths[one_length ? 0 : i];
        MPI_Count start = starts[i] * (in_elements ? element.extent : 1) + element.true_start;

        if (length == 0 || element.size == 0)
            continue;
        if ((!first && start != end) || (length > 1 && element.extent != element.size))
            return false;
        if ((first || combiner == MPI_COMBINER_STRUCT) && !is_one_run(type))
            return false;
        end = start + length * element.size;
        first = false;
    }
    return true;
}

static bool recipe_is_one_run(const struct recipe *recipe, MPI_Count size)
{
    const MPI_Count *numbers = recipe->numbers;

    if (!recipe->types)
        return true; /* it is predefined */
    struct shape element = shape_of(recipe->types[0]);
    switch (recipe->combiner) {
    case MPI_COMBINER_DUP:
    case MPI_COMBINER_RESIZED:
        return is_one_run(recipe->types[0]);
    case MPI_COMBINER_CONTIGUOUS:
    case MPI_COMBINER_SUBARRAY:
    case MPI_COMBINER_DARRAY:
        return (size == element.size || element.extent == element.size) &&
               is_one_run(recipe->types[0]);
    case MPI_COMBINER_VECTOR:
    case MPI_COMBINER_HVECTOR: {
        MPI_Count unit = recipe->combiner == MPI_COMBINER_VECTOR ? element.extent : 1;
        return (numbers[0] == 1 || numbers[2] * unit == numbers[1] * element.size) &&
               (numbers[1] == 1 || element.extent == element.size) && is_one_run(recipe->types[0]);
    }
    case MPI_COMBINER_INDEXED:
    case MPI_COMBINER_HINDEXED:
    case MPI_COMBINER_INDEXED_BLOCK:
    case MPI_COMBINER_HINDEXED_BLOCK:
    case MPI_COMBINER_STRUCT:
        return blocks_follow_on(recipe);
    default:
        return false;
    }
}

/* Whether the type's bytes are adjacent and in ascending order, whatever its extent. */
static bool is_one_run(MPI_Datatype type)
{
    struct shape shape = shape_of(type);

    if (shape.size == 0 || shape.size != shape.true_extent)
        return shape.size == 0;
    struct recipe recipe = recipe_of(type);
    bool answer = recipe_is_one_run(&recipe, shape.size);
    recipe_free(&recipe);
    return answer;
}

/* ROMIO needs a yes for dense derived types, or it refuses darray views, and a no for dense types
 * whose pieces are out of order, or it moves their bytes to the wrong places. */
void MPIR_Datatype_iscontig(MPI_Datatype type, int *flag)
{
    struct shape shape = shape_of(type);

    *flag = shape.size == shape.extent && shape.true_start >= 0 && is_one_run(type);
}
