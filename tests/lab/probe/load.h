/* Bounded loops in a background thread, one per process. They end after count= attempts, after
 * timeout= milliseconds, or at load_halt(). */
#pragma once

#include "request.h"

/* TCP connects and UDP sends in turn, never waiting for an answer. */
int load_flood(const Request *request);

/* Whole exchanges with an echo server, each on a new socket. */
int load_repeat(const Request *request);

int load_halt(const Request *request);

/* Prints the attempts and successes so far. */
void load_print_progress(void);
