/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The latency of single system calls. */
#include "timer.h"

#include <inttypes.h>
#include <net/ethernet.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define DATAGRAM_BYTES 64
/* One send is too short for the clock. */
#define BATCH 16

static int64_t samples[MAX_SAMPLES];

static void
print_median(int count)
{
    printf("%" PRId64 "\n", median(samples, count));
}

void
time_connect(const Server *server, int count)
{
    for (int i = 0; i < count; i++) {
        int64_t start = now_ns();
        int near = connect_to(SOCK_STREAM, &server->address), far;

        samples[i] = now_ns() - start;
        require(near >= 0, "connect");
        require(readable_within(server->fd, PATIENCE_MS), "the connection arrives");
        far = accept(server->fd, NULL, NULL);
        require(far >= 0, "accept");
        stream_close((Stream){near, far});
    }
    print_median(count);
}

static void
receive_batch(const Server *server)
{
    for (int i = 0; i < BATCH; i++) {
        require(readable_within(server->fd, PATIENCE_MS) &&
                    recv(server->fd, NULL, 0, MSG_TRUNC) > 0,
                "every datagram arrives");
    }
}

static void
time_datagrams(const Server *server, int count, int fd, const struct sockaddr_in *to)
{
    char data[DATAGRAM_BYTES] = {0};
    int batches = (count + BATCH - 1) / BATCH;

    require(fd >= 0, "a UDP socket");
    for (int i = 0; i < batches; i++) {
        int64_t start = now_ns();
        ssize_t sent = 0;

        for (int j = 0; j < BATCH; j++)
            sent += sendto(fd, data, sizeof(data), 0, (const void *)to, to ? sizeof(*to) : 0);
        samples[i] = (now_ns() - start) / BATCH;
        require(sent == BATCH * DATAGRAM_BYTES, "send");
        receive_batch(server);
    }
    close(fd);
    print_median(batches);
}

void
time_send(const Server *server, int count)
{
    time_datagrams(server, count, connect_to(SOCK_DGRAM, &server->address), NULL);
}

void
time_sendto(const Server *server, int count)
{
    time_datagrams(server, count, socket(AF_INET, SOCK_DGRAM, 0), &server->address);
}

void
time_inject(const Server *server, int count)
{
    char packet[ETH_DATA_LEN];
    ssize_t size = pread(server->packet, packet, sizeof(packet), 0);
    int batches = (count + BATCH - 1) / BATCH;

    require(size > 0, "a packet");
    for (int i = 0; i < batches; i++) {
        int64_t start = now_ns();

        for (int j = 0; j < BATCH; j++)
            require(write(server->tun, packet, size) == size, "write");
        samples[i] = (now_ns() - start) / BATCH;
        receive_batch(server);
    }
    print_median(batches);
}

void
time_exec(const Server *server, int count)
{
    (void)server;
    for (int i = 0; i < count; i++) {
        int64_t start = now_ns();
        pid_t child = fork();
        int status = -1;

        if (child == 0) {
            execl("/usr/bin/true", "true", NULL);
            _exit(1);
        }
        require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "true succeeds");
        samples[i] = now_ns() - start;
    }
    print_median(count);
}
