/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The little that every netlink user here needs on top of libmnl. */
#pragma once

#include <glib.h>
#include <libmnl/libmnl.h>

#define PR_NETLINK_REQUEST_SIZE 512

typedef struct mnl_socket PrNetlink;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrNetlink, mnl_socket_close)

/* With `groups`, it does not block. */
PrNetlink *pr_netlink_open(int protocol, guint groups, GError **error);

/* Starts a request in `buffer`, with a zeroed header of `size` bytes as its payload. */
struct nlmsghdr *pr_netlink_request(void *buffer, guint16 type, guint16 flags, gsize size);

/* Sends it and passes each reply to `func`, which may be NULL. Returns an errno. */
int pr_netlink_talk(PrNetlink *netlink, struct nlmsghdr *request,
                    void (*func)(const struct nlmsghdr *reply, gpointer data), gpointer data);

/* Sorts the attributes after a header of `offset` bytes by type, up to `highest`. */
void pr_netlink_index(const struct nlmsghdr *message, gsize offset, const struct nlattr **table,
                      guint highest);
const struct nlattr *pr_netlink_nested(const struct nlattr *nest, guint16 type);

/* `fallback` if the attribute is absent. */
guint32 pr_netlink_u32(const struct nlattr *attribute, guint32 fallback);
