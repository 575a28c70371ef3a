/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sees a withdrawn grant take effect, as an application does. */
#include "timer.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#define PAUSE_US 100

static Stream held[MAX_STREAMS];

/* Connecting a UDP socket asks for a verdict and sends nothing. */
static int
is_granted(const Server *server)
{
    int fd = connect_to(SOCK_DGRAM, &server->address);

    require(fd >= 0 || errno == EPERM, "a verdict");
    return fd >= 0 && close(fd) == 0;
}

static int
write_byte(Stream stream)
{
    return send(stream.near, "x", 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1;
}

static int
read_byte(Stream stream, int milliseconds)
{
    char byte;

    return readable_within(stream.far, milliseconds) && recv(stream.far, &byte, 1, 0) == 1;
}

void
watch_withdrawal(const Server *server, int count)
{
    int64_t start, granted, asked, refused;

    require(count <= MAX_STREAMS, "the streams fit");
    for (int i = 0; i < count; i++) {
        held[i] = stream_open(server);
        require(write_byte(held[i]) && read_byte(held[i], PATIENCE_MS), "a byte arrives");
    }
    start = granted = now_ns();
    require(is_granted(server), "the grant holds at first");
    puts("0");
    while (asked = now_ns(), is_granted(server)) {
        granted = asked;
        require(granted - start < PATIENCE_MS * INT64_C(1000000), "the grant is withdrawn");
        usleep(PAUSE_US);
    }
    refused = now_ns();
    for (int i = 0; i < count; i++)
        write_byte(held[i]);
    for (int i = 0; i < count; i++)
        require(readable_within(held[i].near, PATIENCE_MS), "every connection wakes");
    printf("%" PRId64 " %" PRId64 " %" PRId64 "\n", granted, refused, now_ns());
}

void
count_leaks(const Server *server, int count)
{
    int leaks = 0;

    (void)server;
    require(count <= MAX_STREAMS, "the streams fit");
    for (int i = 0; i < count; i++) {
        leaks += read_byte(held[i], 0);
        stream_close(held[i]);
    }
    printf("%d\n", leaks);
}
