# The benchmarks link only MPI and HDF5; bench.py preloads Cistern into them.

noinst_LTLIBRARIES += benchmarks/libbenchmark.la
benchmarks_libbenchmark_la_SOURCES = \
	benchmarks/common/benchmark.c benchmarks/common/benchmark.h \
	benchmarks/common/fail.c benchmarks/common/fail.h \
	benchmarks/common/footprint.c benchmarks/common/footprint.h \
	benchmarks/common/memory.c benchmarks/common/memory.h \
	benchmarks/common/options.c benchmarks/common/options.h \
	benchmarks/common/phase.c benchmarks/common/phase.h \
	benchmarks/common/raw_file.c benchmarks/common/raw_file.h
benchmarks_libbenchmark_la_CPPFLAGS = $(benchmark_cppflags)
benchmarks_libbenchmark_la_LIBADD = $(MPI_LIBS) -lpthread

benchmark_cppflags = $(AM_CPPFLAGS) $(MPI_CFLAGS)
btio_sources = benchmarks/btio/btio.c benchmarks/btio/grid.c benchmarks/btio/grid.h \
	benchmarks/btio/output.h
hdf5_file_sources = benchmarks/common/hdf5_file.c benchmarks/common/hdf5_file.h

noinst_PROGRAMS += benchmarks/sliding_window benchmarks/interleaved benchmarks/round_robin \
	benchmarks/btio_mpiio benchmarks/many_files benchmarks/strided

benchmarks_sliding_window_SOURCES = benchmarks/sliding_window.c
benchmarks_sliding_window_CPPFLAGS = $(benchmark_cppflags)
benchmarks_sliding_window_LDADD = benchmarks/libbenchmark.la

benchmarks_interleaved_SOURCES = benchmarks/interleaved.c
benchmarks_interleaved_CPPFLAGS = $(benchmark_cppflags)
benchmarks_interleaved_LDADD = benchmarks/libbenchmark.la

benchmarks_round_robin_SOURCES = benchmarks/round_robin.c
benchmarks_round_robin_CPPFLAGS = $(benchmark_cppflags)
benchmarks_round_robin_LDADD = benchmarks/libbenchmark.la

benchmarks_many_files_SOURCES = benchmarks/many_files.c
benchmarks_many_files_CPPFLAGS = $(benchmark_cppflags)
benchmarks_many_files_LDADD = benchmarks/libbenchmark.la

benchmarks_strided_SOURCES = benchmarks/strided.c
benchmarks_strided_CPPFLAGS = $(benchmark_cppflags)
benchmarks_strided_LDADD = benchmarks/libbenchmark.la

benchmarks_btio_mpiio_SOURCES = $(btio_sources) benchmarks/btio/output_mpiio.c
benchmarks_btio_mpiio_CPPFLAGS = $(benchmark_cppflags)
benchmarks_btio_mpiio_LDADD = benchmarks/libbenchmark.la

if HAVE_HDF5
noinst_PROGRAMS += benchmarks/btio_hdf5 benchmarks/flash_io

benchmarks_btio_hdf5_SOURCES = $(btio_sources) benchmarks/btio/output_hdf5.c $(hdf5_file_sources)
benchmarks_btio_hdf5_CPPFLAGS = $(benchmark_cppflags) $(HDF5_CFLAGS)
benchmarks_btio_hdf5_LDADD = benchmarks/libbenchmark.la $(HDF5_LIBS)

benchmarks_flash_io_SOURCES = benchmarks/flash/flash_io.c \
	benchmarks/flash/contents.c benchmarks/flash/contents.h \
	benchmarks/flash/mesh.c benchmarks/flash/mesh.h $(hdf5_file_sources)
benchmarks_flash_io_CPPFLAGS = $(benchmark_cppflags) $(HDF5_CFLAGS)
benchmarks_flash_io_LDADD = benchmarks/libbenchmark.la $(HDF5_LIBS)
endif

# The same programs for Open MPI, made only on request. It and its HDF5 are asked for by name.
open_mpi_shared = $(benchmarks_libbenchmark_la_SOURCES)

benchmarks/openmpi/stamp: $(open_mpi_shared) $(benchmarks_sliding_window_SOURCES) \
		$(benchmarks_interleaved_SOURCES) $(benchmarks_many_files_SOURCES) \
		$(benchmarks_btio_mpiio_SOURCES) $(benchmarks_flash_io_SOURCES)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && cd $(@D) && \
	sources() { printf '$(abs_top_srcdir)/%s\n' "$$@" | grep '\.c$$'; } && \
	compile() { mpicc.openmpi -D_GNU_SOURCE -I$(abs_top_srcdir) $(AM_CFLAGS) $(CFLAGS) "$$@"; } && \
	compile -c `sources $(open_mpi_shared)` && \
	compile -o sliding_window *.o `sources $(benchmarks_sliding_window_SOURCES)` && \
	compile -o interleaved *.o `sources $(benchmarks_interleaved_SOURCES)` && \
	compile -o many_files *.o `sources $(benchmarks_many_files_SOURCES)` && \
	compile -o btio_mpiio *.o `sources $(benchmarks_btio_mpiio_SOURCES)` && \
	compile -o flash_io *.o `sources $(benchmarks_flash_io_SOURCES)` \
		`$(PKG_CONFIG) --cflags --libs hdf5-openmpi` && \
	touch stamp
