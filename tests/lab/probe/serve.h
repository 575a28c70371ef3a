/* An echo server. */
#pragma once

#include "request.h"

/* Echoes TCP and UDP on port=, over both families, from background threads. */
int serve(const Request *request);

/* Listens on an IPv4 TCP port, with a socket that is kept for the next function. */
int listen_once(const Request *request);

/* Accepts one connection, stops listening, and connects that same socket to the peer. */
int turn_client(const Request *request);
