# Builds the examples in the current folder, against an installed Cistern:
#
#     export PKG_CONFIG_PATH=PREFIX/lib/pkgconfig
#     make -f PREFIX/share/doc/cistern/examples/Makefile
#     CISTERN_STATS=stats.jsonl mpiexec -n 4 ./hints
#
# Outside Debian, add MPICC=mpicc MPIFORT=mpifort HDF5=hdf5.
MPICC = mpicc.mpich
MPIFORT = mpifort.mpich
HDF5 = hdf5-mpich
PKG_CONFIG = pkg-config
VPATH := $(dir $(lastword $(MAKEFILE_LIST)))

# Cistern must come before libmpich, which HDF5's flags may name.
cistern = $(or $(shell $(PKG_CONFIG) --libs cistern), $(error set PKG_CONFIG_PATH to the folder of cistern.pc))

all: hints columns hdf5_hints

hints: hints.c
	$(MPICC) $(CFLAGS) -o $@ $< $(cistern)

columns: columns.f90
	$(MPIFORT) $(FFLAGS) -o $@ $< $(cistern)

hdf5_hints: hdf5_hints.c
	$(MPICC) $(CFLAGS) -o $@ $< $(cistern) $(shell $(PKG_CONFIG) --cflags --libs $(HDF5))

.PHONY: all
