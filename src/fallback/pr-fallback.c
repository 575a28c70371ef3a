/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fallback.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-time.h"
#include "ipc/pr-closed.h"
#include "ipc/pr-off.h"
#include "loader/pr-pins.h"
#include "pr-fallback-routes.h"
#include "pr-fallback-rules.h"

#include <gio/gio.h>
#include <string.h>
#include <unistd.h>

/* There while the table may be. A machine that has no use for the table never runs nft. */
#define TABLE_MARK PR_RUNTIME_DIR "/fallback-table"

typedef struct {
    PrFallbackMode mode;
    char *rules;
    gint64 paused_until; /* a pr_boot_ms(), or 0 */
} Wanted;

static void
wanted_free(Wanted *wanted)
{
    g_free(wanted->rules);
    g_free(wanted);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(Wanted, wanted_free)

static Wanted *
find_wanted(void)
{
    g_autoptr(PrFallbackPlan) plan = pr_fallback_plan_load(PR_STATE_DIR, PR_RUNTIME_DIR);
    Wanted *wanted = g_new0(Wanted, 1);
    gboolean off = pr_off_read(PR_OFF_FILE, &wanted->paused_until);

    if ((off && !wanted->paused_until) || pr_fallback_plan_is_empty(plan))
        wanted->mode = PR_FALLBACK_NONE;
    /* As pr_pins_exist(), which would need libbpf: a broken one must not stop us too. */
    else if (access(PR_PIN_LINKS "/pr_egress", F_OK) != 0)
        wanted->mode = PR_FALLBACK_CLOSED;
    else
        wanted->mode =
            plan->internal->len || plan->bridges->len ? PR_FALLBACK_HOLD : PR_FALLBACK_NONE;
    if (wanted->mode == PR_FALLBACK_CLOSED && plan->guarded->len)
        pr_fallback_routes_load(plan->internal);
    wanted->rules = pr_fallback_rules(plan, wanted->mode);
    return wanted;
}

/* Not by PATH, which the bus and NetworkManager's dispatcher may leave unset. */
static const char *
find_nft(void)
{
    static const char *const paths[] = {"/usr/sbin/nft", "/sbin/nft", "/usr/bin/nft"};

    for (guint i = 0; i < G_N_ELEMENTS(paths); i++) {
        if (access(paths[i], X_OK) == 0)
            return paths[i];
    }
    return NULL;
}

/* Returns what it printed. `script` is NULL unless `argument` has nft read one. */
static char *
run_nft(const char *argument, const char *script, GError **error)
{
    /* With INHERIT_FDS, GLib need not fork a copy of the daemon. Ours all close at exec.
     * Together with STDERR_MERGE, it would leave the child with no standard output. */
    g_autoptr(GSubprocessLauncher) launcher = g_subprocess_launcher_new(
        (script ? G_SUBPROCESS_FLAGS_STDIN_PIPE : 0) | G_SUBPROCESS_FLAGS_STDOUT_PIPE |
        G_SUBPROCESS_FLAGS_STDERR_PIPE | G_SUBPROCESS_FLAGS_INHERIT_FDS);
    g_autoptr(GSubprocess) nft = NULL;
    g_autofree char *output = NULL;
    g_autofree char *complaint = NULL;
    const char *path = find_nft();

    if (!path) {
        pr_fail(error, PR_ERROR_NOT_FOUND, _("the program nft is missing; install nftables"));
        return NULL;
    }
    g_subprocess_launcher_set_environ(launcher, (char *[]){NULL});
    nft = g_subprocess_launcher_spawn(launcher, error, path, argument, NULL);
    if (!nft || !g_subprocess_communicate_utf8(nft, script, NULL, &output, &complaint, error))
        return NULL;
    if (g_subprocess_get_successful(nft))
        return g_steal_pointer(&output);
    pr_fail(error, PR_ERROR_FAILED, "nft: %.*s", (int)strcspn(complaint, "\n"), complaint);
    return NULL;
}

static gboolean
install(const Wanted *wanted, GError **error)
{
    gboolean has_table = wanted->mode != PR_FALLBACK_NONE;
    g_autofree char *pause =
        has_table && wanted->paused_until
            ? pr_fallback_rules_pause(pr_time_now(), pr_off_date(wanted->paused_until))
            : NULL;
    g_autofree char *script = g_strconcat(wanted->rules, pause, NULL);
    g_autofree char *output = NULL;

    g_mkdir_with_parents(PR_RUNTIME_DIR, 0755);
    /* Closing matters more than the mark, which a full /run may refuse. */
    if (has_table)
        g_file_set_contents(TABLE_MARK, "", 0, NULL);
    output = run_nft("--file=-", script, error);
    if (!output) {
        g_prefix_error(error, has_table ? _("the firewall cannot keep the VPN closed if "
                                            "procrouted fails: ")
                                        : _("cannot remove the firewall's table “procroute”: "));
        return FALSE;
    }
    if (!has_table)
        unlink(TABLE_MARK);
    pr_closed_set(wanted->mode == PR_FALLBACK_CLOSED);
    return TRUE;
}

/* There is no lock, since `procroute off` must get past a daemon that is stuck. Instead, whoever
 * has changed the table looks again, so the last change is never an outdated one. */
gboolean
pr_fallback_apply(GError **error)
{
    g_autoptr(Wanted) wanted = find_wanted();

    if (wanted->mode == PR_FALLBACK_NONE && access(TABLE_MARK, F_OK) != 0)
        return TRUE;
    while (install(wanted, error)) {
        g_autoptr(Wanted) installed = wanted;

        wanted = find_wanted();
        if (wanted->paused_until == installed->paused_until &&
            g_str_equal(wanted->rules, installed->rules))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_fallback_restore(gboolean *restored, GError **error)
{
    g_autoptr(Wanted) wanted = find_wanted();
    g_autofree char *chain = NULL;

    *restored = FALSE;
    if (wanted->mode == PR_FALLBACK_NONE)
        return TRUE;
    chain = run_nft("list chain " PR_FALLBACK_TABLE " " PR_FALLBACK_CHAIN, NULL, NULL);
    *restored = !chain || !strstr(chain, "accept");
    return !*restored || pr_fallback_apply(error);
}
