/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-restarts.h"

#include "apps/pr-process.h"
#include "apps/pr-program-name.h"
#include "apps/pr-users.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

#define MOST_LISTED 32

static void
add_names(GPtrArray *names, const char *prefix, const GPtrArray *items)
{
    for (guint i = 0; i < items->len; i++)
        g_ptr_array_add(names, g_strconcat(prefix, items->pdata[i], NULL));
}

/* Patterns for what pr_program_name() says of its processes. */
static GPtrArray *
list_names(const PrApp *app)
{
    GPtrArray *names = g_ptr_array_new_with_free_func(g_free);

    add_names(names, "", app->exe);
    add_names(names, "flatpak:", app->flatpak);
    add_names(names, "snap:", app->snap);
    for (guint i = 0; i < app->exe->len; i++) {
        g_autofree char *path = pr_users_expand_home(app->exe->pdata[i]);
        char *real = realpath(path, NULL);

        if (real)
            g_ptr_array_add(names, real);
        if (real && app->children)
            g_ptr_array_add(names, pr_follow_wrappers(real));
    }
    return names;
}

static gboolean
fits(gconstpointer pattern, gconstpointer name)
{
    return name && fnmatch(pattern, name, FNM_PATHNAME) == 0;
}

/* Another start would not change who runs it, or where. */
static gboolean
needs_restart(PrApi *api, guint32 pid)
{
    g_autofree char *text = NULL;
    g_autoptr(JsonObject) answer =
        pr_api_call_explain_sync(api, pid, 0, "127.0.0.1", "icmp", 0, NULL, &text, NULL, NULL, NULL)
            ? pr_json_parse_object(text, NULL)
            : NULL;
    const char *reason = answer ? pr_json_text(answer, "unrecognised") : NULL;

    return reason && !g_str_has_prefix(reason, "wrong-");
}

void
pr_restarts_print(const PrApp *app)
{
    g_autoptr(GPtrArray) names = list_names(app);
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    g_autoptr(PrApi) api = pr_client_new(FALSE, NULL);
    const char *entry;
    guint listed = 0;

    while (api && processes && listed < MOST_LISTED && (entry = g_dir_read_name(processes))) {
        guint32 pid = strtoul(entry, NULL, 10);
        g_auto(PrProgram) program = {0};
        g_autofree char *name = NULL;
        g_autofree char *shown = NULL;

        if (!pid || (getuid() && pr_process_uid(pid) != getuid()))
            continue;
        program = pr_program_of_process(pid);
        name = pr_program_name(&program);
        if (!(g_ptr_array_find_with_equal_func(names, name, fits, NULL) ||
              g_ptr_array_find_with_equal_func(names, program.exe, fits, NULL)) ||
            !needs_restart(api, pid))
            continue;
        if (!listed++)
            g_print(_("These are running, and need a restart to get the grant:\n"));
        shown = pr_text_printable(name);
        g_print("  %u  %s\n", pid, shown);
    }
}
