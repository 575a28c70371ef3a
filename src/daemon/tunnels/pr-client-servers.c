/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-client-servers.h"

#include "apps/pr-process.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LARGEST_CONFIG (1 << 20)
#define MOST_CONFIGS 10
#define OPENVPN_PORT "1194"

typedef struct {
    GPtrArray *servers;
    GPtrArray *portless; /* hosts */
    GPtrArray *configs;  /* paths */
    char *port;
    char *directory;
} OpenVpn;

/* `words` are all that follow the option. */
static void
take_option(OpenVpn *client, const char *option, char **words)
{
    if (!words[0])
        return;
    if (g_str_equal(option, "remote") && words[1] && g_ascii_isdigit(*words[1])) {
        g_ptr_array_add(client->servers, g_strdup_printf("[%s]:%s", words[0], words[1]));
    } else if (g_str_equal(option, "remote")) {
        g_ptr_array_add(client->portless, g_strdup(words[0]));
    } else if (g_str_equal(option, "port") || g_str_equal(option, "rport")) {
        g_free(client->port);
        client->port = g_strdup(words[0]);
    } else if (g_str_equal(option, "config")) {
        g_ptr_array_add(client->configs, g_strdup(words[0]));
    }
}

/* Any process can claim any file, so nothing but a regular one is opened. */
static char *
read_config(const char *directory, const char *name)
{
    g_autofree char *path = *name == '/' ? g_strdup(name) : g_build_filename(directory, name, NULL);
    int handle = open(path, O_PATH | O_CLOEXEC);
    g_autofree char *same = g_strdup_printf("/proc/self/fd/%d", handle);
    struct stat status;
    char *text = NULL;

    if (handle < 0)
        return NULL;
    if (fstat(handle, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0 &&
        status.st_size <= LARGEST_CONFIG)
        g_file_get_contents(same, &text, NULL, NULL);
    close(handle);
    return text;
}

static void
take_config(OpenVpn *client, const char *name)
{
    g_autofree char *text = read_config(client->directory, name);
    const char *start = text && g_str_has_prefix(text, "\xef\xbb\xbf") ? text + 3 : text;
    g_auto(GStrv) lines = g_strsplit_set(start ? start : "", "\r\n", 0);

    for (char **line = lines; *line; line++) {
        g_auto(GStrv) words = NULL;

        if (g_shell_parse_argv(*line, NULL, &words, NULL))
            take_option(client, words[0] + strspn(words[0], "-"), words + 1);
    }
}

static void
add_openvpn_servers(guint32 pid, GStrv arguments, GPtrArray *servers)
{
    g_autoptr(GPtrArray) portless = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) configs = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *directory = g_strdup_printf("/proc/%u/cwd", pid);
    OpenVpn client = {servers, portless, configs, g_strdup(OPENVPN_PORT), directory};

    if (arguments[1] && *arguments[1] != '-')
        take_option(&client, "config", arguments + 1);
    for (char **argument = arguments; *argument; argument++) {
        if (g_str_has_prefix(*argument, "--"))
            take_option(&client, *argument + 2, argument + 1);
    }
    for (guint i = 0; i < MIN(configs->len, MOST_CONFIGS); i++)
        take_config(&client, configs->pdata[i]);
    for (guint i = 0; i < portless->len; i++)
        g_ptr_array_add(servers,
                        g_strdup_printf("[%s]:%s", (char *)portless->pdata[i], client.port));
    g_free(client.port);
}

gboolean
pr_client_add_servers(guint32 pid, GStrv arguments, GPtrArray *servers)
{
    static const char *const others[] = {"openconnect", "vpnc", "wireguard", "boringtun"};
    g_autofree char *name = pr_process_exe_name(pid);

    if (*arguments && g_str_has_prefix(name, "openvpn")) {
        add_openvpn_servers(pid, arguments, servers);
        return TRUE;
    }
    for (guint i = 0; i < G_N_ELEMENTS(others); i++) {
        if (g_str_has_prefix(name, others[i]))
            return TRUE;
    }
    return FALSE;
}
