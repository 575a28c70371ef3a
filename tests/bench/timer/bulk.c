/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Bulk TCP, with one thread at both ends of every stream. */
#include "timer.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>

static Stream streams[MAX_STREAMS];
static int n_streams;
static char buffer[MAX_WINDOW_KIB * 1024];
static int64_t window = sizeof(buffer);

void
set_window(const Server *server, int kibibytes)
{
    (void)server;
    window = kibibytes * INT64_C(1024);
    puts("0");
}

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

/* How much a stream may send now: nothing until half its window is free. */
static int64_t
allowance(int64_t sent, int64_t received, int64_t share)
{
    int64_t end = received + window < share ? received + window : share;

    return sent - received <= window / 2 ? end - sent : 0;
}

void
time_bulk(const Server *server, int kibibytes)
{
    int64_t sent[MAX_STREAMS] = {0}, received[MAX_STREAMS] = {0};
    int64_t share, missing, start = now_ns();
    struct pollfd ends[2 * MAX_STREAMS];
    int count = n_streams;

    (void)server;
    require(count > 0, "streams are open");
    share = kibibytes * INT64_C(1024) / count;
    for (missing = share * count; missing > 0;) {
        for (int i = 0; i < count; i++) {
            int near = allowance(sent[i], received[i], share) ? streams[i].near : -1;

            ends[2 * i] = (struct pollfd){.fd = near, .events = POLLOUT};
            ends[2 * i + 1] = (struct pollfd){.fd = streams[i].far, .events = POLLIN};
        }
        require(poll(ends, 2 * count, PATIENCE_MS) > 0, "every byte arrives");
        for (int i = 0; i < count; i++) {
            int64_t size = allowance(sent[i], received[i], share), got = 0;

            if (ends[2 * i].revents)
                sent[i] += moved(send(streams[i].near, buffer, size, MSG_DONTWAIT | MSG_NOSIGNAL));
            if (sent[i] > received[i])
                got = moved(recv(streams[i].far, buffer, sizeof(buffer), MSG_DONTWAIT));
            received[i] += got;
            missing -= got;
        }
    }
    printf("%" PRId64 "\n", now_ns() - start);
}
