## Tests of what sched/Makefile.mk builds.
test_unit_unit_SOURCES += \
	test/unit/test_placement.c \
	test/unit/test_plan.c \
	test/unit/test_plan_file.c \
	test/unit/test_play.c \
	test/unit/test_sched.c \
	test/unit/traces.c test/unit/traces.h
