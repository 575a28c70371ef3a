/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tun-holder.h"

#include "apps/pr-process.h"
#include "base/pr-job.h"
#include "base/pr-prefix.h"
#include "base/pr-text.h"
#include "pr-client-servers.h"

#include <dirent.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#define DNS_PORT 53

enum {
    LOCAL_COLUMN = 1,
    PEER_COLUMN = 2,
    INODE_COLUMN = 9
};

static gboolean
is_of_device(guint32 pid, const char *fd, const char *device)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/fdinfo/%s", pid, fd);
    g_autofree char *line = g_strdup_printf("\niff:\t%s\n", device);
    g_autofree char *text = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) && strstr(text, line);
}

typedef struct {
    GHashTable *links; /* what those in /proc say */
    gboolean has_tcp;  /* the kernel takes milliseconds to list TCP's, even if there are none */
} Sockets;

static void
add_socket(Sockets *sockets, const char *folder, const char *fd, const char *link)
{
    g_autofree char *path = g_build_filename(folder, fd, NULL);
    char protocol[32] = "";

    g_hash_table_add(sockets->links, g_strdup(link));
    sockets->has_tcp |=
        getxattr(path, "system.sockprotoname", protocol, sizeof(protocol) - 1) < 0 ||
        strstr(protocol, "TCP");
}

/* Adds to `sockets`, unless that is NULL. */
static gboolean
holds(guint32 pid, const char *device, Sockets *sockets)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/fd", pid);
    DIR *fds = opendir(path);
    gboolean found = FALSE;
    const struct dirent *fd;
    char link[PATH_MAX];

    while (fds && (fd = readdir(fds))) {
        gssize length =
            fd->d_type == DT_DIR ? 0 : readlinkat(dirfd(fds), fd->d_name, link, sizeof(link) - 1);

        link[MAX(length, 0)] = '\0';
        if (sockets && g_str_has_prefix(link, "socket:"))
            add_socket(sockets, path, fd->d_name, link);
        else if (g_str_has_suffix(link, "/tun"))
            found |= is_of_device(pid, fd->d_name, device);
    }
    if (fds)
        closedir(fds);
    return found;
}

/* Names repeat across namespaces. */
static void
find_holders(const char *device, GArray *pids)
{
    g_autofree char *ours = g_file_read_link("/proc/self/ns/net", NULL);
    g_autoptr(GDir) all = g_dir_open("/proc", 0, NULL);
    const char *name;

    g_array_set_size(pids, 0);
    while (all && (name = g_dir_read_name(all))) {
        guint32 pid = strtoul(name, NULL, 10);
        g_autofree char *path = g_strdup_printf("/proc/%u/ns/net", pid);
        g_autofree char *theirs = pid ? g_file_read_link(path, NULL) : NULL;

        if (theirs && g_strcmp0(ours, theirs) == 0 && holds(pid, device, NULL))
            g_array_append_val(pids, pid);
        pr_job_note_progress();
    }
}

/* /proc writes it as words in the machine's own order, then a port. */
static guint
parse_endpoint(const char *text, PrAddr *addr)
{
    gsize digits = strcspn(text, ":");
    guint32 words[4] = {0};

    for (gsize i = 0; i < MIN(digits / 8, G_N_ELEMENTS(words)); i++) {
        g_autofree char *word = g_strndup(text + 8 * i, 8);

        words[i] = strtoul(word, NULL, 16);
    }
    *addr = pr_addr_from_bytes(digits == 8 ? AF_INET : AF_INET6, words);
    return text[digits] ? strtoul(text + digits + 1, NULL, 16) : 0;
}

static void
add_endpoints(GStrv columns, GPtrArray *servers, GArray *dns)
{
    PrPrefix end = {.length = 128};
    guint port = parse_endpoint(columns[PEER_COLUMN], &end.addr);
    g_autofree char *host = pr_addr_to_string(end.addr);

    if (port)
        g_ptr_array_add(servers, g_strdup_printf("[%s]:%u", host, port));
    else if (parse_endpoint(columns[LOCAL_COLUMN], &end.addr) == DNS_PORT &&
             pr_addr_is_loopback(end.addr) && !pr_prefixes_contain(dns, &end))
        g_array_append_val(dns, end);
}

static void
add_peers(const char *table, GHashTable *sockets, GPtrArray *servers, GArray *dns)
{
    g_autofree char *text = NULL;
    g_auto(GStrv) lines =
        g_file_get_contents(table, &text, NULL, NULL) ? g_strsplit(text, "\n", 0) : NULL;

    for (char **line = lines; line && *line; line++) {
        g_auto(GStrv) columns = pr_text_words(*line);
        g_autofree char *socket = g_strv_length(columns) > INODE_COLUMN
                                      ? g_strdup_printf("socket:[%s]", columns[INODE_COLUMN])
                                      : NULL;

        if (socket && g_hash_table_contains(sockets, socket))
            add_endpoints(columns, servers, dns);
    }
}

static gboolean
is_plugin(guint32 pid)
{
    g_autofree char *name = pr_process_exe_name(pid);

    return g_str_has_prefix(name, "nm-") || g_str_has_prefix(name, "charon-nm") ||
           g_str_has_prefix(name, "NetworkManager");
}

/* A client that outlives its plugin still names that plugin's helper. */
static gboolean
belongs_to_plugin(guint32 pid, GStrv arguments)
{
    for (char **argument = arguments; *argument; argument++) {
        if (strstr(*argument, "/nm-"))
            return TRUE;
    }
    return is_plugin(pid) || is_plugin(pr_process_parent(pid));
}

PrHolder
pr_tun_holder_inspect(const char *device, GArray *pids, GPtrArray *servers, GArray *dns)
{
    static const char *const tables[] = {"/proc/self/net/tcp", "/proc/self/net/tcp6",
                                         "/proc/self/net/udp", "/proc/self/net/udp6"};
    g_autoptr(GHashTable) links = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    Sockets sockets = {links, FALSE};
    gboolean by_plugin = FALSE, by_client = FALSE, held = FALSE;

    if (!pids->len || !holds(g_array_index(pids, guint32, 0), device, NULL))
        find_holders(device, pids);
    for (guint i = 0; i < pids->len; i++) {
        guint32 pid = g_array_index(pids, guint32, i);
        g_auto(GStrv) arguments = pr_process_strings(pid, "cmdline");

        by_plugin |= belongs_to_plugin(pid, arguments);
        by_client |= pr_client_add_servers(pid, arguments, servers);
        /* Last, since one that has ended meanwhile had nothing to say. */
        held |= holds(pid, device, &sockets) && *arguments;
    }
    for (guint i = 0; g_hash_table_size(links) && i < G_N_ELEMENTS(tables); i++) {
        if (sockets.has_tcp || !strstr(tables[i], "tcp"))
            add_peers(tables[i], links, servers, dns);
    }
    if (by_plugin)
        return PR_HOLDER_PLUGIN;
    return held && (servers->len || !by_client) ? PR_HOLDER_OTHER : PR_HOLDER_UNKNOWN;
}
