/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the timing loops share. */
#include "timer.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

void
fail(const char *what)
{
    printf("failed: %s (%s)\n", what, errno ? strerrorname_np(errno) : "no error");
    exit(1);
}

int64_t
now_ns(void)
{
    struct timespec time;

    /* The time of day, to compare with dbus-monitor's. */
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static int
compare(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a, right = *(const int64_t *)b;

    return (left > right) - (left < right);
}

int64_t
median(int64_t *samples, int count)
{
    qsort(samples, count, sizeof(*samples), compare);
    return samples[count / 2];
}

int
readable_within(int fd, int milliseconds)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, milliseconds) == 1;
}

/* Returns the socket, or -1 with errno set. */
int
connect_to(int type, const struct sockaddr_in *address)
{
    int fd = socket(AF_INET, type, 0), failure;

    if (fd < 0 || connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0)
        return fd;
    failure = errno;
    close(fd);
    errno = failure;
    return -1;
}

Stream
stream_open(const Server *server)
{
    Stream stream = {connect_to(SOCK_STREAM, &server->address), -1};

    require(stream.near >= 0, "connect");
    require(readable_within(server->fd, PATIENCE_MS), "the connection arrives");
    stream.far = accept(server->fd, NULL, NULL);
    require(stream.far >= 0, "accept");
    return stream;
}

/* With a reset, since sockets in TIME_WAIT would slow the search for a free port. */
void
stream_close(Stream stream)
{
    struct linger at_once = {.l_onoff = 1};

    setsockopt(stream.near, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
    close(stream.near);
    close(stream.far);
}
