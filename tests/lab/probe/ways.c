#include "ways.h"

#include "senders.h"

#include <netinet/tcp.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    CONNECTS = 1 << 0,
    PICKS_DEVICE = 1 << 1, /* the sender applies device= itself */
    DEFERS_SYN = 1 << 2,
    PINGS = 1 << 3,
};

struct Way {
    const char *name;
    int type;
    int protocol;
    unsigned flags;
    Sender *send;
};

static const Way ways[] = {
    {"tcp", SOCK_STREAM, 0, CONNECTS, send_connected},
    {"tcp-fast-open", SOCK_STREAM, 0, 0, send_fast_open},
    {"tcp-fast-open-connect", SOCK_STREAM, 0, CONNECTS | DEFERS_SYN, send_connected},
    {"tcp-uring", SOCK_STREAM, 0, 0, uring_send},
    {"tcp-uring-worker", SOCK_STREAM, 0, 0, uring_send_from_worker},
    {"tcp-uring-poller", SOCK_STREAM, 0, 0, uring_send_from_poller},
    {"mptcp", SOCK_STREAM, IPPROTO_MPTCP, CONNECTS, send_connected},
    {"udp", SOCK_DGRAM, 0, 0, send_to},
    {"udp-connected", SOCK_DGRAM, 0, CONNECTS, send_connected},
    {"udp-sendmmsg", SOCK_DGRAM, 0, 0, send_many},
    {"udp-corked", SOCK_DGRAM, 0, 0, send_corked},
    {"udp-segmented", SOCK_DGRAM, 0, 0, send_segmented},
    {"udp-spliced", SOCK_DGRAM, 0, CONNECTS, send_spliced},
    {"udp-pktinfo", SOCK_DGRAM, 0, PICKS_DEVICE, send_with_pktinfo},
    {"udp-unicast-if", SOCK_DGRAM, 0, PICKS_DEVICE, send_with_unicast_if},
    {"udp-routing-header", SOCK_DGRAM, 0, 0, send_with_routing_header},
    {"udp-uring", SOCK_DGRAM, 0, 0, uring_send},
    {"udp-uring-worker", SOCK_DGRAM, 0, 0, uring_send_from_worker},
    {"udp-uring-poller", SOCK_DGRAM, 0, 0, uring_send_from_poller},
    {"udplite", SOCK_DGRAM, IPPROTO_UDPLITE, 0, send_to},
    {"udplite-connected", SOCK_DGRAM, IPPROTO_UDPLITE, CONNECTS, send_connected},
    {"ping", SOCK_DGRAM, 0, PINGS, send_ping},
};

static const Way *
find_way(const char *name)
{
    for (size_t i = 0; i < sizeof ways / sizeof ways[0]; i++) {
        if (strcmp(ways[i].name, name) == 0)
            return &ways[i];
    }
    return NULL;
}

static int
protocol_of(const Way *way, int family)
{
    if (way->flags & PINGS)
        return family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6;
    return way->protocol;
}

/* A connect that outlasts SO_SNDTIMEO reports that it is still in progress. */
static int
silence_as_timeout(int error)
{
    return error == EINPROGRESS || error == EAGAIN ? ETIMEDOUT : error;
}

static int
bind_source(int fd, const Request *request)
{
    Address local = {.v6 = {request->peer.any.sa_family, htons(request->source), 0, {}, 0}};

    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    return outcome_of(bind(fd, &local.any, address_length(&local)));
}

static int
prepare(int fd, const Way *way, const Request *request)
{
    struct timeval limit = {request->timeout / 1000, request->timeout % 1000 * 1000L};
    const char *device = request->device;

    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
    setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){1}, sizeof(int));
    if (*device && !(way->flags & PICKS_DEVICE) &&
        setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, device, strlen(device)) < 0)
        return errno;
    if ((way->flags & DEFERS_SYN) &&
        setsockopt(fd, IPPROTO_TCP, TCP_FASTOPEN_CONNECT, &(int){1}, sizeof(int)) < 0)
        return errno;
    return request->source ? bind_source(fd, request) : 0;
}

int
channel_open(Channel *channel, const Request *request)
{
    const Way *way = find_way(request->way);
    const Address *peer = &request->peer;
    int error;

    *channel = (Channel){way, *request, -1};
    if (!way)
        return EINVAL;
    channel->fd = socket(peer->any.sa_family, way->type, protocol_of(way, peer->any.sa_family));
    if (channel->fd < 0)
        return errno;
    error = prepare(channel->fd, way, request);
    if (!error && (way->flags & CONNECTS))
        error = outcome_of(connect(channel->fd, &peer->any, address_length(peer)));
    return silence_as_timeout(error);
}

int
channel_send(const Channel *channel)
{
    if (channel->fd < 0)
        return EBADF;
    return silence_as_timeout(channel->way->send(channel->fd, &channel->request));
}

/* Takes one datagram, or one payload's worth of a stream. */
int
channel_receive(const Channel *channel, int timeout)
{
    static __thread char buffer[MAX_PAYLOAD];
    struct timeval limit = {timeout / 1000, timeout % 1000 * 1000L};
    ssize_t length;

    setsockopt(channel->fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    /* Tearing down an io_uring interrupts its owner. */
    length = TEMP_FAILURE_RETRY(recv(channel->fd, buffer, channel->request.size, MSG_WAITALL));
    if (length < 0)
        return silence_as_timeout(errno);
    if (channel->way->type == SOCK_STREAM && length < channel->request.size)
        return ENODATA;
    return 0;
}

int
channel_echo(const Channel *channel, int timeout)
{
    int error = channel_send(channel);

    return error ? error : channel_receive(channel, timeout);
}

void
channel_close(Channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    channel->fd = -1;
}

int
reach(const Request *request)
{
    Channel channel;
    int error = channel_open(&channel, request);

    if (!error)
        error = channel_echo(&channel, request->timeout);
    channel_close(&channel);
    return error;
}

/* A TCP way gets as far as its SYN, unless the peer has answered by the kernel's next tick. */
int
send_once(const Request *request)
{
    Request hurried = *request;
    Channel channel;
    int error;

    hurried.timeout = 1;
    error = channel_open(&channel, &hurried);
    if (!error)
        error = channel_send(&channel);
    channel_close(&channel);
    /* On a quick machine, the far end's refusal can be back in time. It too shows a packet sent. */
    return error == ETIMEDOUT || error == ECONNREFUSED ? 0 : error;
}
