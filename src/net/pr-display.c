/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-display.h"

#include "pr-netlink.h"

#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <systemd/sd-login.h>

typedef struct {
    guint32 uid;
    guint count;
    PrDisplay display;
} Search;

/* The kernel keeps the name that a socket was bound to, whatever has since become of its file. */
static void
on_listener(const struct nlmsghdr *message, gpointer data)
{
    const struct nlattr *attributes[UNIX_DIAG_MAX + 1];
    const struct unix_diag_vfs *file;
    g_autofree char *name = NULL;
    Search *search = data;

    pr_netlink_index(message, sizeof(struct unix_diag_msg), attributes, UNIX_DIAG_MAX);
    if (!attributes[UNIX_DIAG_NAME] || !attributes[UNIX_DIAG_VFS] ||
        pr_netlink_u32(attributes[UNIX_DIAG_UID], G_MAXUINT32) != search->uid)
        return;
    name = g_strndup(mnl_attr_get_payload(attributes[UNIX_DIAG_NAME]),
                     mnl_attr_get_payload_len(attributes[UNIX_DIAG_NAME]));
    if (!g_regex_match_simple("^/.*/wayland-\\d+\\z", name, G_REGEX_RAW, 0) || search->count++)
        return;
    file = mnl_attr_get_payload(attributes[UNIX_DIAG_VFS]);
    search->display = (PrDisplay){PR_DISPLAY_WAYLAND, g_steal_pointer(&name), file->udiag_vfs_ino,
                                  file->udiag_vfs_dev};
}

static gboolean
search_listeners(Search *search)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_SOCK_DIAG, 0, NULL);
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct nlmsghdr *request =
        pr_netlink_request(buffer, SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, sizeof(struct unix_diag_req));

    *(struct unix_diag_req *)mnl_nlmsg_get_payload(request) =
        (struct unix_diag_req){.sdiag_family = AF_UNIX,
                               .udiag_states = 1 << TCP_LISTEN,
                               .udiag_show = UDIAG_SHOW_NAME | UDIAG_SHOW_VFS | UDIAG_SHOW_UID};
    return netlink && pr_netlink_talk(netlink, request, on_listener, search) == 0;
}

/* While the user is logged out, any display of theirs is some program's own. Only logind knows. */
static gboolean
is_logged_in(guint32 uid, const char *kind)
{
    char *session = NULL, *type = NULL;
    gboolean found;

    if (!g_file_test("/run/systemd/seats/seat0", G_FILE_TEST_EXISTS))
        return TRUE;
    found = sd_uid_get_display(uid, &session) >= 0 && sd_session_get_type(session, &type) >= 0 &&
            g_str_equal(type, kind);
    free(session);
    free(type);
    return found;
}

PrDisplay
pr_display_find(guint32 uid)
{
    Search search = {uid, 0, {.kind = PR_DISPLAY_X11}};

    if (search_listeners(&search) && search.count <= 1 &&
        is_logged_in(uid, search.count ? "wayland" : "x11"))
        return search.display;
    g_free(search.display.path);
    return (PrDisplay){.kind = PR_DISPLAY_DOUBTFUL};
}
