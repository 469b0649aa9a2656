/* One node's mount, from start to end. */
#ifndef CISTERN_TOOLS_MOUNT_SESSION_H
#define CISTERN_TOOLS_MOUNT_SESSION_H

#include "tools/visit.h"

/* Collective. Returns when every node's mount has ended. */
void session_run(struct visit *visit);

#endif
