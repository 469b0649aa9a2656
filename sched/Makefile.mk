## The scheduler, which is pure, and the reader of its plans.
libbase_la_SOURCES += \
	cache/tier/plan_file.c cache/tier/plan_file.h \
	sched/blend.c sched/horizon.c sched/lfu.c sched/lru.c sched/rate.c sched/soonest.c \
	sched/two_layer.c \
	sched/placement.c sched/placement.h \
	sched/plan.c sched/plan.h \
	sched/play.c \
	sched/policy.c sched/policy.h \
	sched/ranking.c sched/ranking.h \
	sched/sched.c sched/sched.h
