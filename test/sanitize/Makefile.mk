## `make sanitized` builds the library and the command again, in sanitized/address and
## sanitized/thread, with the tests that need no mpiexec. ROMIO and the MPI test programs are reused.
## These rules go round libtool, so that each file is compiled once for all its uses.
## libFuzzer needs clang, but only gcc's ThreadSanitizer can be preloaded.
CLANG = clang
compiler_address = $(CLANG) -fsanitize=address,undefined -fno-sanitize-recover=all
compiler_thread = $(CC) -fsanitize=thread
runtime_address = -shared-libsan -Wl,-rpath,$(shell $(CLANG) --print-runtime-dir)
runtime_thread = -Wl,--wrap=sem_clockwait
sanitized_flags = -O1 -g1 -fno-omit-frame-pointer -fPIC -std=c11 -pthread \
    $(DEFS) $(DEFAULT_INCLUDES) $(libcistern_la_CPPFLAGS) $(libtier_la_CPPFLAGS) $(UCX_CFLAGS) \
    $(FUSE_CFLAGS) $(CRITERION_CFLAGS)
sanitized_libraries = -pthread -Wl,--as-needed \
    $(libtier_la_LIBADD) $(libnetwork_la_LIBADD) $(libbase_la_LIBADD) -lm

sanitized_objects = $(addprefix sanitized/$(1)/,$(patsubst %.c,%.o,$(filter %.c,$(2))))
sanitized_link = $(AM_V_CCLD)$(MKDIR_P) $(@D) && \
    $(compiler_$(word 2,$(subst /, ,$@))) -o $@ $(filter %.o,$^) \
    $(filter %/libparts.a,$^) $(sanitized_libraries)

sanitized_parts = $(libtier_la_SOURCES) $(libnetwork_la_SOURCES) $(libbase_la_SOURCES)
## Only these tell the fuzzers what they have reached, which costs time.
fuzzed = cache/page/access cache/page/protocol cache/tier/marker_format cache/tier/part_service \
    cache/tier/plan_file cache/tier/redundancy/manifest runtime/hints_file runtime/quantity \
    runtime/setting% runtime/text% sched/plan
fuzzers = $(filter-out fuzz,$(basename $(notdir $(wildcard $(srcdir)/test/fuzz/*.c))))

.PHONY: sanitized
sanitized: $(fuzzers:%=sanitized/address/test/fuzz/%) sanitized/address/test/simulation/simulation \
    sanitized/address/test/unit/unit sanitized/thread/test/sanitize/threads \
    $(foreach kind,address thread,sanitized/$(kind)/libcistern.so sanitized/$(kind)/cistern)

sanitized/address/%.o: %.c | $(BUILT_SOURCES)
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(compiler_address) $(sanitized_flags) \
	    $(if $(filter test/unit/%,$*),-O0) $(if $(filter $(fuzzed),$*),-fsanitize=fuzzer-no-link) \
	    -MMD -MP -c -o $@ $<
sanitized/thread/%.o: %.c | $(BUILT_SOURCES)
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(compiler_thread) $(sanitized_flags) -MMD -MP -c -o $@ $<
-include $(shell find sanitized -name '*.d' 2>/dev/null)
.PRECIOUS: sanitized/address/%.o sanitized/thread/%.o sanitized/%/libparts.a

sanitized/%/libparts.a: $(call sanitized_objects,%,$(sanitized_parts))
	$(AM_V_AR)rm -f $@ && $(AR) rcs $@ $^

sanitized/%/libcistern.so: $(call sanitized_objects,%,$(libcistern_la_SOURCES)) \
        sanitized/%/libparts.a romio/libromio.a
	$(sanitized_link) $(runtime_$*) -shared \
	    -Wl,--version-script=$(top_srcdir)/adio/exports.map \
	    -Wl,--whole-archive,romio/libromio.a,--no-whole-archive $(MPI_LIBS)

sanitized/thread/libcistern.so: sanitized/thread/test/sanitize/clockwait.o

sanitized/%/cistern: $(call sanitized_objects,%,$(cistern_SOURCES)) sanitized/%/libparts.a
	$(sanitized_link) $(runtime_$*) $(FUSE_LIBS)

sanitized/address/test/unit/unit: $(call sanitized_objects,address,$(test_unit_unit_SOURCES)) \
        sanitized/address/libparts.a
	$(sanitized_link) $(CRITERION_LIBS)

sanitized/thread/test/sanitize/threads: %: %.o sanitized/thread/libparts.a
	$(sanitized_link)

sanitized/address/test/simulation/simulation: \
        $(call sanitized_objects,address,$(test_simulation_simulation_SOURCES)) \
        sanitized/address/libparts.a
	$(sanitized_link) $(CRITERION_LIBS) $(test_simulation_simulation_LDFLAGS)

$(fuzzers:%=sanitized/address/test/fuzz/%): %: %.o sanitized/address/test/fuzz/fuzz.o \
        sanitized/address/libparts.a
	$(sanitized_link) -fsanitize=fuzzer

EXTRA_DIST += test/fuzz test/sanitize test/spin
