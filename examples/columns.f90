! Each rank writes every n-th column of a matrix, with a hint that sets the cache's page size.
program columns
    use mpi_f08
    implicit none
    integer, parameter :: rows = 64, columns_each = 1000
    integer :: rank, ranks, column, row, values(rows)
    integer(MPI_OFFSET_KIND) :: offset
    type(MPI_Info) :: hints
    type(MPI_File) :: file

    call MPI_Init()
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks)
    ! A full disk may show only at close, so no error may pass unseen.
    call MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL)

    call MPI_Info_create(hints)
    call MPI_Info_set(hints, "cistern_page_size", "128K")
    call MPI_File_open(MPI_COMM_WORLD, "matrix.dat", MPI_MODE_CREATE + MPI_MODE_WRONLY, hints, file)
    call MPI_Info_free(hints)

    do column = rank, columns_each * ranks - 1, ranks
        values = [(column * rows + row, row = 0, rows - 1)]
        offset = int(column, MPI_OFFSET_KIND) * rows * storage_size(values) / 8
        call MPI_File_write_at(file, offset, values, rows, MPI_INTEGER, MPI_STATUS_IGNORE)
    end do

    call MPI_File_close(file)
    call MPI_Finalize()
end program columns
