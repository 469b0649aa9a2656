/* Memory for messages. Touching fresh memory costs more than filling it, so a few large buffers are
 * kept for reuse. Any thread may call these. */
#ifndef CISTERN_RUNTIME_BUFFERS_H
#define CISTERN_RUNTIME_BUFFERS_H

#include <stddef.h>

/* As malloc and free. */
void *buffer_take(size_t size);
void buffer_return(void *buffer);

/* A pause between tries, where an allocation must not fail. Memory comes free as other requests are
 * answered. */
void await_memory(void);

#endif
