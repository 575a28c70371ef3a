/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Bulk TCP, with one thread at both ends of every stream. */
#include "timer.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>

/* Over all streams. More overflows a tunnel's queue, and then timeouts decide the result. */
#define IN_FLIGHT_BYTES (256 * 1024)

static Stream streams[MAX_STREAMS];
static int n_streams;
static char buffer[IN_FLIGHT_BYTES];

void
open_streams(const Server *server, int count)
{
    require(count <= MAX_STREAMS && !n_streams, "the streams fit");
    for (; n_streams < count; n_streams++) {
        streams[n_streams] = stream_open(server);
        setsockopt(streams[n_streams].near, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    puts("0");
}

static int64_t
moved(ssize_t result)
{
    require(result > 0 || (result < 0 && errno == EAGAIN), "the stream stays open");
    return result > 0 ? result : 0;
}

void
time_bulk(const Server *server, int kibibytes)
{
    int64_t sent[MAX_STREAMS] = {0}, received[MAX_STREAMS] = {0};
    int64_t share, window, missing, start = now_ns();
    struct pollfd far[MAX_STREAMS];
    int count = n_streams;

    (void)server;
    require(count > 0, "streams are open");
    share = kibibytes * INT64_C(1024) / count;
    window = IN_FLIGHT_BYTES / count;
    for (missing = share * count; missing > 0;) {
        for (int i = 0; i < count; i++) {
            int64_t end = received[i] + window < share ? received[i] + window : share;

            if (sent[i] < end && sent[i] - received[i] <= window / 2)
                sent[i] += moved(send(streams[i].near, buffer, end - sent[i], MSG_DONTWAIT));
            far[i] = (struct pollfd){.fd = streams[i].far, .events = POLLIN};
        }
        require(poll(far, count, PATIENCE_MS) > 0, "every byte arrives");
        for (int i = 0; i < count; i++) {
            int64_t got =
                far[i].revents ? moved(recv(far[i].fd, buffer, sizeof(buffer), MSG_DONTWAIT)) : 0;

            received[i] += got;
            missing -= got;
        }
    }
    printf("%" PRId64 "\n", now_ns() - start);
}
