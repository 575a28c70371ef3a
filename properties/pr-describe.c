/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-describe.h"

#include "apps/pr-program.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "policy/pr-except.h"
#include "pr-grant-parts.h"

#define GRANTS_SUMMARISED 3

/* A command, and the program that its launcher starts. */
static const PrLauncher *
find_twins(const PrApp *app, const GPtrArray *launchers)
{
    const PrLauncher *launcher = pr_launchers_find(launchers, app->exe->pdata[0]);

    return launcher && g_strcmp0(launcher->target->twin, app->exe->pdata[1]) == 0 ? launcher : NULL;
}

const PrLauncher *
pr_describe_launcher(const PrApp *app, const GPtrArray *launchers)
{
    PrProgram program = {0};
    g_autofree char *name = NULL;

    if (app && app->exe->len == 2 && !app->flatpak->len && !app->snap->len)
        return find_twins(app, launchers);
    if (!app || app->exe->len + app->flatpak->len + app->snap->len != 1)
        return NULL;
    program.exe = app->exe->len ? app->exe->pdata[0] : NULL;
    program.flatpak = app->flatpak->len ? app->flatpak->pdata[0] : NULL;
    program.snap = app->snap->len ? app->snap->pdata[0] : NULL;
    name = pr_program_name(&program);
    return pr_launchers_find(launchers, name);
}

char *
pr_describe_grant(const char *text)
{
    g_auto(GStrv) all = pr_text_words(text);
    g_autofree char *except = pr_except_take(all);
    g_autofree char *plain = g_strjoinv(" ", all);
    g_auto(PrGrantParts) parts = pr_grant_parts_split(plain);
    g_autofree char *protocol = g_ascii_strup(parts.protocol, -1);
    g_auto(GStrv) ports = pr_text_words(parts.ports);
    g_autoptr(GString) words = g_string_new(parts.destination);
    gint64 end = parts.until ? pr_end_parse(parts.until, NULL, NULL) : 0;
    g_autofree char *left = end ? pr_end_describe(end) : NULL;

    if (g_str_equal(parts.destination, "vpn"))
        g_string_assign(words, _("Entire VPN"));
    if (!g_str_equal(parts.protocol, "any"))
        g_string_append_printf(words, " %s", protocol);
    else if (*parts.ports)
        g_string_append(words, " TCP/UDP");
    for (char **port = ports; *port; port++)
        g_string_append_printf(words, port == ports ? " %s" : ", %s", *port);
    if (except)
        g_string_append_printf(words, _(" except %s"), except);
    if (left)
        g_string_append_printf(words, " (%s)", left);
    return pr_text_printable(words->str);
}

static void
add_grants(GPtrArray *phrases, const GPtrArray *grants, gboolean inbound)
{
    for (guint i = 0; i < grants->len; i++) {
        g_autofree char *text = pr_grant_to_string(grants->pdata[i]);
        g_autofree char *phrase = pr_describe_grant(text);

        g_ptr_array_add(phrases,
                        inbound ? g_strdup_printf(_("from %s"), phrase) : g_steal_pointer(&phrase));
    }
}

char *
pr_describe_access(const PrApp *app)
{
    g_autoptr(GPtrArray) phrases = g_ptr_array_new_with_free_func(g_free);

    if (app->route == PR_ROUTING_VPN)
        g_ptr_array_add(phrases, g_strdup(_("Internet only through the VPN")));
    if (app->route == PR_ROUTING_DIRECT && !app->faulty)
        g_ptr_array_add(phrases, g_strdup(_("Internet outside the VPN")));
    if (app->start == PR_START_ISOLATED && !app->faulty && pr_app_has_grants(app))
        g_ptr_array_add(phrases, g_strdup(_("Separate work copy")));
    if (!app->faulty) {
        add_grants(phrases, app->allow, FALSE);
        add_grants(phrases, app->accept, TRUE);
    }
    return phrases->len ? pr_describe_list(phrases, GRANTS_SUMMARISED, " · ")
                        : g_strdup(_("No access"));
}

char *
pr_describe_problem(const char *key, const char *message)
{
    if (!message || g_str_has_prefix(message, "“"))
        return g_strdup(message);
    return pr_problem_to_string(&(PrProblem){(char *)key, (char *)message});
}

char *
pr_describe_list(const GPtrArray *strings, guint limit, const char *separator)
{
    GString *text = g_string_new(NULL);

    for (guint i = 0; i < MIN(strings->len, limit); i++) {
        g_autofree char *item = pr_text_printable(strings->pdata[i]);

        g_string_append_printf(text, "%s%s", i ? separator : "", item);
    }
    if (strings->len > limit) {
        guint more = strings->len - limit;

        g_string_append(text, separator);
        g_string_append_printf(
            text, g_dngettext(GETTEXT_PACKAGE, "and %u more", "and %u more", more), more);
    }
    return g_string_free(text, FALSE);
}
