/* Tries something in a child process, where it can neither hang nor crash the command, nor print
 * into its output. */
#ifndef CISTERN_TOOLS_INFO_PROBE_H
#define CISTERN_TOOLS_INFO_PROBE_H

struct probe {
    int status;        /* what the trial returned; ETIMEDOUT after 5 s; EINTR if it was killed */
    char output[1024]; /* the start of what it printed, on either stream */
};

struct probe probe_run(int (*trial)(const void *context), const void *context);

#endif
