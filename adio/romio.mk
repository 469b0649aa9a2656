# Compiles the patched copy of ROMIO into one archive. Makefile.am runs this inside that copy.

unused := mpi-io/ioreq_%.c mpi-io/iotest% mpi-io/iowait% mpi-io/%_errh.c \
          mpi-io/mpir_cst_filesys.c mpi-io/mpich_fileutil.c
lists := $(addsuffix /Makefile.mk, mpi-io adio/common adio/ad_ufs adio/ad_nfs adio/ad_testfs)
listed := $(shell sed 's/[#].*//' $(lists) | grep -o '[-a-z_/0-9]*[.]c\b')
sources := mpi-io/glue/mpich/mpio_file.c $(sort $(filter-out $(unused), $(listed)))

libromio.a: $(sources:.c=.o)
	$(AR) rcs $@ $^

%.o: %.c
	@$(CC) $(ROMIO_FLAGS) -fPIC -w -c $< -o $@
