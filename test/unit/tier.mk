## Tests of the tier's parts, formats and redundancy.
test_unit_unit_SOURCES += \
	test/unit/test_checked_file.c \
	test/unit/test_formats.c \
	test/unit/test_part.c \
	test/unit/test_redundancy.c
