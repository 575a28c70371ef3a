/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-password-cache.h"

#include "apps/pr-process.h"
#include "base/pr-time.h"
#include "loader/pr-registry.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define KEPT_MS (G_GINT64_CONSTANT(5) * 60 * 1000)

static GHashTable *expiries;

/* Returns the number of the terminal in whose foreground it runs, or 0. */
static int
foreground_terminal(guint32 pid)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/stat", pid);
    g_autofree char *text = NULL;
    /* After the name come the state, parent, group, session, terminal and foreground group. */
    g_auto(GStrv) fields = g_file_get_contents(path, &text, NULL, NULL) && strrchr(text, ')')
                               ? g_strsplit(strrchr(text, ')') + 2, " ", 7)
                               : NULL;

    return fields && g_strv_length(fields) == 7 && g_str_equal(fields[2], fields[5])
               ? (int)g_ascii_strtoll(fields[4], NULL, 10)
               : 0;
}

static gboolean
is_our_command(const PrEnforcer *enforcer, const struct pr_process *process)
{
    int fd = open(BINDIR "/procroute", O_PATH | O_CLOEXEC);
    PrFileId ours;
    gboolean known = fd >= 0 && pr_enforcer_inspect(enforcer, fd, &ours);

    if (fd >= 0)
        close(fd);
    return known && pr_file_id_equal(&ours, &process->self) && !process->taint;
}

char *
pr_password_cache_key(const PrEnforcer *enforcer, guint32 pid, guint32 uid)
{
    guint32 parent_pid = pr_process_parent(pid);
    int terminal = foreground_terminal(pid);
    struct pr_process process, parent;

    if (!terminal || !pr_registry_process(enforcer, pid, &process) ||
        !pr_registry_process(enforcer, parent_pid, &parent) || process.execs != parent.execs + 1 ||
        !is_our_command(enforcer, &process) || process.cgroup_taint == PR_REASON_MEMORY_ACCESS ||
        process.cgroup_taint == PR_REASON_PTRACE)
        return NULL;
    return g_strdup_printf("%u %d %u %llu", uid, terminal, parent_pid,
                           (unsigned long long)parent.exec_id);
}

static gboolean
has_expired(G_GNUC_UNUSED gpointer key, gpointer expiry, G_GNUC_UNUSED gpointer data)
{
    return *(gint64 *)expiry <= pr_boot_ms();
}

gboolean
pr_password_cache_has(const char *key, const char *shell)
{
    g_autofree char *whole = key ? g_strjoin(" ", key, shell, NULL) : NULL;

    if (expiries)
        g_hash_table_foreach_remove(expiries, has_expired, NULL);
    return whole && expiries && g_hash_table_contains(expiries, whole);
}

void
pr_password_cache_add(const char *key, const char *shell)
{
    gint64 expiry = pr_boot_ms() + KEPT_MS;

    if (!expiries)
        expiries = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    if (key)
        g_hash_table_insert(expiries, g_strjoin(" ", key, shell, NULL),
                            g_memdup2(&expiry, sizeof(expiry)));
}
