/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "command.h"

#include <stdlib.h>
#include <sys/wait.h>

#define HEAD                                                                                       \
    "[connection]\nid=Corp apps\nuuid=6f1c2b0e-8a53-4d7b-9c41-2e5d7a90b3f6\ntype=vpn\n"            \
    "[vpn]\nservice-type=org.freedesktop.NetworkManager.procroute\n"

Output
procroute(int code, const char *arguments)
{
    g_autofree char *program =
        realpath(g_test_get_filename(G_TEST_BUILT, "..", "..", "procroute", NULL), NULL);
    g_autofree char *quoted = g_shell_quote(program),
                    *line = g_strjoin(" ", quoted, arguments, NULL);
    /* A command that ends at once need not free what it has. */
    char *environment[] = {"LC_ALL=C.UTF-8",
                           "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/nonexistent",
                           "PATH=/usr/bin:/bin",
                           "ASAN_OPTIONS=detect_leaks=0:exitcode=99",
                           "UBSAN_OPTIONS=exitcode=99",
                           NULL};
    g_auto(GStrv) words = NULL;
    char *out, *err;
    int status;

    g_assert_true(g_shell_parse_argv(line, NULL, &words, NULL));
    g_assert_true(g_spawn_sync(scratch("."), words, environment, G_SPAWN_DEFAULT, NULL, NULL, &out,
                               &err, &status, NULL));
    g_test_queue_free(out);
    g_test_queue_free(err);
    if (!WIFEXITED(status) || WEXITSTATUS(status) != (code < 0 ? WEXITSTATUS(status) % 2 : code))
        g_error("procroute %s: wait status %#x, not exit code %d\n%s%s", arguments, status, code,
                out, err);
    return (Output){out, err, WEXITSTATUS(status)};
}

void
write_policy(const char *name, const char *keys, const char *more)
{
    g_autofree char *text = g_strconcat(HEAD, keys, more, "\n", NULL);

    scratch_write(name, text, -1);
}
