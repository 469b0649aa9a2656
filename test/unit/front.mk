## Tests of what runtime/front.mk builds.
test_unit_unit_SOURCES += \
	test/unit/scratch.c test/unit/scratch.h \
	test/unit/test_hints_file.c \
	test/unit/test_quantity.c \
	test/unit/test_settings.c \
	test/unit/test_stats.c \
	test/unit/test_text_file.c \
	test/unit/test_warn.c
