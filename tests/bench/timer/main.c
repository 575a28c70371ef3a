/* SPDX-License-Identifier: GPL-2.0-or-later */
/* usage: bench-timer ADDRESS [FD [TUN_FD PACKET_FD]]
 *
 * Answers lines of "COMMAND COUNT". FD is the server's socket, bound to ADDRESS in any namespace;
 * without it, this process listens there itself. */
#include "timer.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Prints 0 if a connection can be made within that time, or else the errno. */
static void
try_connect(const Server *server, int seconds)
{
    struct timeval limit = {.tv_sec = seconds};
    int fd = socket(AF_INET, SOCK_STREAM, 0), result;

    require(fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) == 0,
            "a TCP socket");
    result = connect(fd, (const struct sockaddr *)&server->address, sizeof(server->address));
    printf("%d\n", result < 0 ? errno : 0);
    if (result == 0 && readable_within(server->fd, PATIENCE_MS))
        stream_close((Stream){fd, accept(server->fd, NULL, NULL)});
    else
        close(fd);
}

static const struct {
    const char *name;
    void (*run)(const Server *server, int count);
    long least, most;
} commands[] = {
    {"try", try_connect, 1, 60},
    {"connect", time_connect, 1, MAX_SAMPLES},
    {"send", time_send, 1, MAX_SAMPLES},
    {"sendto", time_sendto, 1, MAX_SAMPLES},
    {"inject", time_inject, 1, MAX_SAMPLES},
    {"exec", time_exec, 1, MAX_SAMPLES},
    {"streams", open_streams, 1, MAX_STREAMS},
    {"window", set_window, 1, MAX_WINDOW_KIB},
    {"bulk", time_bulk, 1, 1 << 20},
    {"watch", watch_withdrawal, 0, MAX_STREAMS},
    {"leaks", count_leaks, 0, MAX_STREAMS},
};

static Server
get_server(const char *address, const char *fd)
{
    Server server = {.address.sin_family = AF_INET};
    socklen_t size = sizeof(server.address);

    require(inet_pton(AF_INET, address, &server.address.sin_addr) == 1, "an IPv4 address");
    server.fd = fd ? (int)strtol(fd, NULL, 10) : socket(AF_INET, SOCK_STREAM, 0);
    require(fd || (bind(server.fd, (struct sockaddr *)&server.address, size) == 0 &&
                   listen(server.fd, MAX_STREAMS) == 0),
            "listen");
    require(getsockname(server.fd, (struct sockaddr *)&server.address, &size) == 0, "getsockname");
    return server;
}

static void
run(const Server *server, char *line)
{
    const char *name = strsep(&line, " ");
    long count = line ? strtol(line, NULL, 10) : 0;

    errno = 0;
    for (size_t i = 0; i < sizeof(commands) / sizeof(*commands); i++) {
        if (strcmp(name, commands[i].name) == 0) {
            require(count >= commands[i].least && count <= commands[i].most, "a count in range");
            commands[i].run(server, (int)count);
            return;
        }
    }
    fail("a known command");
}

int
main(int argc, char **argv)
{
    Server server;
    char line[64];

    setvbuf(stdout, NULL, _IOLBF, 0);
    require(argc >= 2, "usage: bench-timer ADDRESS [FD [TUN_FD PACKET_FD]]");
    server = get_server(argv[1], argv[2]);
    server.tun = argc > 4 ? (int)strtol(argv[3], NULL, 10) : -1;
    server.packet = argc > 4 ? (int)strtol(argv[4], NULL, 10) : -1;
    while (fgets(line, sizeof(line), stdin))
        run(&server, line);
    return 0;
}
