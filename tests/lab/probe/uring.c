/* Connecting and sending through io_uring, where the caller need not be the task that acts. */
#include "senders.h"

#include <liburing.h>
#include <netinet/tcp.h>

static bool
has_sent_syn(int fd)
{
    struct tcp_info info;

    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) == 0 &&
           info.tcpi_state == TCP_SYN_SENT;
}

/* The timeout is for the peer. The kernel's own threads may take as long as they like to act. */
static int
complete(struct io_uring *ring, struct io_uring_sqe *entry, unsigned flags, int timeout)
{
    struct __kernel_timespec limit = {timeout / 1000, timeout % 1000 * 1000000L};
    struct io_uring_cqe *completion;
    int fd = entry->fd, result;

    io_uring_sqe_set_flags(entry, flags);
    io_uring_submit(ring);
    do {
        result = io_uring_wait_cqe_timeout(ring, &completion, &limit);
    } while (result == -ETIME && !has_sent_syn(fd));
    if (result < 0)
        return result == -ETIME ? ETIMEDOUT : -result;
    result = completion->res;
    io_uring_cqe_seen(ring, completion);
    return result < 0 ? -result : 0;
}

static int
transmit(struct io_uring *ring, int fd, const Request *request, unsigned flags)
{
    struct iovec data = {payload, request->size};
    struct msghdr message = {.msg_iov = &data, .msg_iovlen = 1};
    Address peer = request->peer;
    struct io_uring_sqe *entry;
    int type = 0;

    getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
    if (type == SOCK_STREAM) {
        int error;

        entry = io_uring_get_sqe(ring);
        io_uring_prep_connect(entry, fd, &peer.any, address_length(&peer));
        error = complete(ring, entry, flags, request->timeout);
        if (error)
            return error;
    } else {
        message.msg_name = &peer;
        message.msg_namelen = address_length(&peer);
    }
    entry = io_uring_get_sqe(ring);
    io_uring_prep_sendmsg(entry, fd, &message, 0);
    return complete(ring, entry, flags, request->timeout);
}

static int
send_on_new_ring(int fd, const Request *request, unsigned ring_flags, unsigned entry_flags)
{
    struct io_uring ring;
    int error = -io_uring_queue_init(4, &ring, ring_flags);

    if (error)
        return error;
    error = transmit(&ring, fd, request, entry_flags);
    io_uring_queue_exit(&ring);
    return error;
}

int
uring_send(int fd, const Request *request)
{
    return send_on_new_ring(fd, request, 0, 0);
}

int
uring_send_from_worker(int fd, const Request *request)
{
    return send_on_new_ring(fd, request, 0, IOSQE_ASYNC);
}

int
uring_send_from_poller(int fd, const Request *request)
{
    return send_on_new_ring(fd, request, IORING_SETUP_SQPOLL, 0);
}
