/* The words that go with an errno value. Any thread may call these. */
#ifndef CISTERN_RUNTIME_FAULT_H
#define CISTERN_RUNTIME_FAULT_H

struct fault {
    char text[1024];
};

/* Both return `error`. The second adds ": " and the error's own text. `fault` may be NULL. */
int fault_say(struct fault *fault, int error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
int fault_system(struct fault *fault, int error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
