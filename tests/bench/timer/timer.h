/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The benchmarks' timing loops. Each command prints a line of numbers, or ends the process with the
 * reason why what it timed was not real. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

#define MAX_SAMPLES 4096
#define MAX_STREAMS 64
#define MAX_WINDOW_KIB 256
#define PATIENCE_MS 20000

/* A listener or a UDP socket that this process holds, so that no other process has to wake. */
typedef struct {
    int fd;
    struct sockaddr_in address;
    int tun; /* or -1: a device that leads to it, and a file with a packet for that */
    int packet;
} Server;

/* Both ends of a connection. */
typedef struct {
    int near;
    int far;
} Stream;

_Noreturn void fail(const char *what);

static inline void
require(int holds, const char *what)
{
    if (!holds)
        fail(what);
}

int64_t now_ns(void);
int64_t median(int64_t *samples, int count);
int readable_within(int fd, int milliseconds);
int connect_to(int type, const struct sockaddr_in *address);
Stream stream_open(const Server *server);
void stream_close(Stream stream);

/* These print the median nanoseconds of one call. */
void time_connect(const Server *server, int count);
void time_send(const Server *server, int count);
void time_sendto(const Server *server, int count);
void time_inject(const Server *server, int count);
void time_exec(const Server *server, int count);

/* Opens the streams that time_bulk() uses, which prints the nanoseconds for all the bytes. */
void open_streams(const Server *server, int count);
void time_bulk(const Server *server, int kibibytes);
/* Limits what each stream has in flight. */
void set_window(const Server *server, int kibibytes);

/* Opens count connections, prints 0, and waits for the grant to be withdrawn. Then prints the time
 * of day at the last success and at the first refusal, and when the last connection woke. */
void watch_withdrawal(const Server *server, int count);
/* Prints how many of those connections delivered what was written after that refusal. */
void count_leaks(const Server *server, int count);
