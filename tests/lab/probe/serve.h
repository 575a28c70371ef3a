/* An echo server. */
#pragma once

#include "request.h"

/* Echoes TCP and UDP on port=, over both families, from background threads. */
int serve(const Request *request);
