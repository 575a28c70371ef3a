/* System calls that put one payload on the wire. Each returns 0 or an errno value. */
#pragma once

#include "request.h"

#include <errno.h>

typedef int Sender(int fd, const Request *request);

extern char payload[MAX_PAYLOAD];

Sender send_connected;
Sender send_to;
Sender send_fast_open;
Sender send_many;
Sender send_corked;
Sender send_segmented;
Sender send_spliced;
Sender send_ping;
Sender send_with_pktinfo;
Sender send_with_unicast_if;
Sender send_with_routing_header;

Sender uring_send;
Sender uring_send_from_worker;
Sender uring_send_from_poller;

static inline int
outcome_of(long result)
{
    return result < 0 ? errno : 0;
}
