#include "senders.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>
#include <string.h>
#include <unistd.h>

char payload[MAX_PAYLOAD];

static int
send_flagged(int fd, const Request *request, int flags)
{
    const Address *peer = &request->peer;

    return outcome_of(sendto(fd, payload, request->size, flags, &peer->any, address_length(peer)));
}

static struct msghdr
message_for(const Request *request, struct iovec *data)
{
    *data = (struct iovec){payload, request->size};
    return (struct msghdr){
        .msg_name = (void *)&request->peer,
        .msg_namelen = address_length(&request->peer),
        .msg_iov = data,
        .msg_iovlen = 1,
    };
}

int
send_connected(int fd, const Request *request)
{
    return outcome_of(send(fd, payload, request->size, 0));
}

int
send_to(int fd, const Request *request)
{
    return send_flagged(fd, request, 0);
}

int
send_fast_open(int fd, const Request *request)
{
    return send_flagged(fd, request, MSG_FASTOPEN);
}

int
send_many(int fd, const Request *request)
{
    struct iovec data;
    struct mmsghdr message = {.msg_hdr = message_for(request, &data)};

    return outcome_of(sendmmsg(fd, &message, 1, 0));
}

/* The call that sends the packet names no destination. */
int
send_corked(int fd, const Request *request)
{
    int error = send_flagged(fd, request, MSG_MORE);

    return error ? error : outcome_of(send(fd, payload, 1, 0));
}

int
send_segmented(int fd, const Request *request)
{
    int segment = request->size / 4;

    if (setsockopt(fd, SOL_UDP, UDP_SEGMENT, &segment, sizeof segment) < 0)
        return errno;
    return send_to(fd, request);
}

int
send_spliced(int fd, const Request *request)
{
    int ends[2];
    int error;

    if (pipe(ends) < 0)
        return errno;
    error = outcome_of(write(ends[1], payload, request->size));
    if (!error)
        error = outcome_of(splice(ends[0], NULL, fd, NULL, request->size, 0));
    close(ends[0]);
    close(ends[1]);
    return error;
}

int
send_ping(int fd, const Request *request)
{
    payload[0] = request->peer.any.sa_family == AF_INET ? ICMP_ECHO : (char)ICMP6_ECHO_REQUEST;
    return send_to(fd, request);
}

/* IPv4 only. */
int
send_with_pktinfo(int fd, const Request *request)
{
    struct in_pktinfo info = {.ipi_ifindex = (int)if_nametoindex(request->device)};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof info)] = {0};
    struct cmsghdr *header = (struct cmsghdr *)control;
    struct iovec data;
    struct msghdr message = message_for(request, &data);

    header->cmsg_len = CMSG_LEN(sizeof info);
    header->cmsg_level = IPPROTO_IP;
    header->cmsg_type = IP_PKTINFO;
    memcpy(CMSG_DATA(header), &info, sizeof info);
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    return outcome_of(sendmsg(fd, &message, 0));
}

/* IPv4 only. */
int
send_with_unicast_if(int fd, const Request *request)
{
    uint32_t index = htonl(if_nametoindex(request->device));

    if (setsockopt(fd, IPPROTO_IP, IP_UNICAST_IF, &index, sizeof index) < 0)
        return errno;
    return send_to(fd, request);
}

/* Names the address in text= as the destination, and the peer only as the first segment. */
int
send_with_routing_header(int fd, const Request *request)
{
    struct {
        uint8_t next, length, type, segments_left, last_entry, flags, tag[2];
        struct in6_addr segments[2];
    } header = {.length = 4, .type = 4, .segments_left = 1, .last_entry = 1};
    Request outward = *request;

    header.segments[1] = request->peer.v6.sin6_addr;
    if (inet_pton(AF_INET6, request->text, &outward.peer.v6.sin6_addr) != 1)
        return EINVAL;
    if (setsockopt(fd, IPPROTO_IPV6, IPV6_RTHDR, &header, sizeof header) < 0)
        return errno;
    return send_to(fd, &outward);
}
