#include "serve.h"

#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <unistd.h>

static int
in_background(void *(*function)(void *), int fd)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, function, (void *)(intptr_t)fd);

    if (error)
        close(fd);
    else
        pthread_detach(thread);
    return error;
}

static void *
echo_stream(void *argument)
{
    int fd = (int)(intptr_t)argument;
    char buffer[MAX_PAYLOAD];
    ssize_t length;

    while ((length = read(fd, buffer, sizeof buffer)) > 0 && write(fd, buffer, length) == length)
        continue;
    close(fd);
    return NULL;
}

static void *
accept_streams(void *argument)
{
    for (;;) {
        int fd = accept((int)(intptr_t)argument, NULL, NULL);

        if (fd >= 0)
            in_background(echo_stream, fd);
        else if (errno == EINVAL)
            return NULL;
    }
}

static void *
echo_datagrams(void *argument)
{
    int fd = (int)(intptr_t)argument;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
    char buffer[MAX_PAYLOAD];
    Address peer;

    for (;;) {
        struct iovec data = {buffer, sizeof buffer};
        struct msghdr message = {&peer, sizeof peer, &data, 1, control, sizeof control, 0};
        ssize_t length = recvmsg(fd, &message, 0);

        if (length < 0)
            continue;
        /* Handing the packet's IPV6_PKTINFO back answers from the address that was asked. */
        data.iov_len = length;
        sendmsg(fd, &message, 0);
    }
    return NULL;
}

static int
start(int type, int port, void *(*function)(void *))
{
    Address local = {.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)}};
    int fd = socket(AF_INET6, type, 0);

    if (fd < 0)
        return errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &(int){1}, sizeof(int));
    if (bind(fd, &local.any, sizeof local.v6) < 0 ||
        (type == SOCK_STREAM && listen(fd, SOMAXCONN) < 0)) {
        int error = errno;

        close(fd);
        return error;
    }
    return in_background(function, fd);
}

int
serve(const Request *request)
{
    int error = start(SOCK_STREAM, request->port, accept_streams);

    return error ? error : start(SOCK_DGRAM, request->port, echo_datagrams);
}

static int listener = -1;

int
listen_once(const Request *request)
{
    Address local = {.v4 = {.sin_family = AF_INET, .sin_port = htons(request->port)}};

    listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, &local.any, sizeof local.v4) < 0)
        return errno;
    return listen(listener, 1) < 0 ? errno : 0;
}

int
turn_client(const Request *request)
{
    int accepted = accept(listener, NULL, NULL);

    if (accepted < 0 || close(accepted) < 0 || shutdown(listener, SHUT_RD) < 0)
        return errno;
    return connect(listener, &request->peer.any, address_length(&request->peer)) < 0 ? errno : 0;
}
