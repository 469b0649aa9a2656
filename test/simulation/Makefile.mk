## The page cache, with the simulation's threads, clock and network in place of the real ones.
if HAVE_CRITERION
check_PROGRAMS += test/simulation/simulation
endif
test_simulation_simulation_SOURCES = \
    test/simulation/network.c test/simulation/network.h \
    test/simulation/oracle.c test/simulation/oracle.h \
    test/simulation/scheduler.c test/simulation/scheduler.h \
    test/simulation/test_page_cache.c \
    cache/page/batch.c cache/page/borrower.c cache/page/budget.c cache/page/bypass.c \
    cache/page/control.c cache/page/errand.c cache/page/gather.c cache/page/home.c \
    cache/page/open.c cache/page/request_locks.c cache/page/server.c cache/page/transfer.c
test_simulation_simulation_CFLAGS = $(AM_CFLAGS) $(MPI_CFLAGS) $(CRITERION_CFLAGS)
test_simulation_simulation_LDADD = libbase.la $(CRITERION_LIBS)
test_simulation_simulation_LDFLAGS = \
    -Wl,--wrap=clock_gettime,--wrap=doorbell_ring \
    -Wl,--wrap=pthread_create,--wrap=pthread_join,--wrap=pthread_setname_np \
    -Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_unlock \
    -Wl,--wrap=pthread_cond_wait,--wrap=pthread_cond_signal,--wrap=pthread_cond_broadcast
