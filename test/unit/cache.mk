## Tests of the locks, the page cache's state machines, and the I/O thread.
test_unit_unit_SOURCES += \
	test/unit/random.h \
	test/unit/shard_rig.c test/unit/shard_rig.h \
	test/unit/test_ascending.c \
	test/unit/test_dirty_map.c \
	test/unit/test_io_thread.c \
	test/unit/test_loans.c \
	test/unit/test_lock_table.c \
	test/unit/test_pattern.c \
	test/unit/test_protocol.c \
	test/unit/test_shard.c \
	test/unit/test_shard_interleavings.c
