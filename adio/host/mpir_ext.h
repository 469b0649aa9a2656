/* What ROMIO asks of the MPI library around it. libmpich hides its own answers; the files beside
 * this one give them through the public interface. */
#ifndef CISTERN_ADIO_HOST_MPIR_EXT_H
#define CISTERN_ADIO_HOST_MPIR_EXT_H

#include <assert.h>
#include <mpi.h>

#define MPIR_Ext_assert assert

/* Ends the process, with a message, unless its MPI is the one that the library was built for. */
void require_matching_mpi(void);

int MPIR_Ext_init(void);
void MPIR_Ext_cs_enter(void);
void MPIR_Ext_cs_exit(void);
void MPIR_Ext_cs_yield(void);
int MPIR_Get_node_id(MPI_Comm comm, int rank, int *id);

int MPIR_Ext_datatype_iscommitted(MPI_Datatype type);
void MPIR_Datatype_iscontig(MPI_Datatype type, int *flag);

int MPIO_Err_return_file(MPI_File file, int code);

#endif
