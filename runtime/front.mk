## Settings, statistics and the text that they are read from. None of it uses MPI.
libbase_la_SOURCES += \
	runtime/fault.c runtime/fault.h \
	runtime/hints_file.c runtime/hints_file.h \
	runtime/json.c runtime/json.h \
	runtime/quantity.c runtime/quantity.h \
	runtime/setting_types.c runtime/setting_types.h \
	runtime/settings.c runtime/settings.h \
	runtime/stats.c runtime/stats.h \
	runtime/string_set.c runtime/string_set.h \
	runtime/text.c runtime/text.h \
	runtime/text_file.c runtime/text_file.h \
	runtime/warn.c runtime/warn.h
