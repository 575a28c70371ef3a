/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-run-order.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-launch.h"
#include "policy/pr-cgroup-name.h"

#include <string.h>

#define SYSTEM_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

gboolean
pr_run_find_app(const PrPolicySet *policy_set, const char *text, gboolean shell, PrFoundApp *found,
                GError **error)
{
    const char *slash = strrchr(text, '/');
    g_autofree char *policy = slash ? g_strndup(text, slash - text) : NULL;
    g_autoptr(GPtrArray) choices = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *quoted = pr_text_quote(text);
    g_autofree char *list = NULL;

    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);
        const PrApp *app = pr_policy_find_app(entry->policy, slash ? slash + 1 : text);

        if (app && app->start && (app->start == PR_START_SHELL) == shell &&
            (!policy || g_str_equal(policy, entry->name) || g_str_equal(policy, entry->uuid))) {
            *found = (PrFoundApp){entry, app};
            g_ptr_array_add(choices, g_strconcat(entry->name, "/", app->name, NULL));
        }
    }
    list = pr_text_join(choices, ", ");
    if (choices->len > 1)
        pr_fail(error, PR_ERROR_AMBIGUOUS, _("%s is ambiguous; give one of these: %s"), quoted,
                list);
    else if (!choices->len && shell)
        pr_fail(error, PR_ERROR_NOT_FOUND,
                _("%s is not a work shell; “procroute status” lists them, and “procroute allow "
                  "--shell” makes one"),
                quoted);
    else if (!choices->len)
        pr_fail(error, PR_ERROR_NOT_FOUND,
                _("%s is not a sealed app; name one that has start=sealed or start=isolated"),
                quoted);
    return choices->len == 1;
}

static void
add_all(GStrvBuilder *builder, const char *const *strings)
{
    for (; *strings; strings++)
        g_strv_builder_add(builder, *strings);
}

/* A browser takes such an argument for nothing but an address. */
static gboolean
are_addresses(const char *const *given)
{
    for (; *given; given++) {
        if (!g_regex_match_simple("^https?://[^\\x00-\\x20\\x7f]+\\z", *given,
                                  G_REGEX_RAW | G_REGEX_CASELESS, 0))
            return FALSE;
    }
    return TRUE;
}

static GStrv
make_arguments(const PrApp *app, const char *program, const char *const *given, GError **error)
{
    g_autoptr(GStrvBuilder) arguments = g_strv_builder_new();
    g_autofree char *joined = g_strjoinv(" ", (GStrv)given);
    g_auto(GStrv) fixed = NULL;

    if (app->args && app->start == PR_START_ISOLATED && !are_addresses(given)) {
        pr_refuse_value(error, joined,
                        _("cannot be passed, as the policy fixes this app's arguments; give only "
                          "http and https URLs"));
        return NULL;
    }
    if (app->args && app->start == PR_START_SEALED && *given) {
        pr_refuse_value(
            error, joined,
            _("cannot be passed, as the policy fixes this app's arguments; leave them out"));
        return NULL;
    }
    /* More would not fit in a prompt, and what nobody can read, nobody has authorised. */
    if (strlen(joined) > PR_MAX_RUN_BYTES) {
        pr_refuse_value(error, joined, _("is longer than the limit of %d bytes; shorten it"),
                        PR_MAX_RUN_BYTES);
        return NULL;
    }
    g_strv_builder_add(arguments, program);
    if (app->args && g_shell_parse_argv(app->args, NULL, &fixed, NULL))
        add_all(arguments, (const char *const *)fixed);
    add_all(arguments, given);
    return g_strv_builder_end(arguments);
}

/* Those that find the user's session and language, and cannot name code to load or run. */
static gboolean
is_harmless(const char *variable)
{
    static const char *const words[] = {"TERM=*",
                                        "COLORTERM=*",
                                        "LANG=*",
                                        "LANGUAGE=*",
                                        "LC_*=*",
                                        "XDG_SESSION_TYPE=*",
                                        "XDG_CURRENT_DESKTOP=*"};
    static const char *const locations[] = {"DISPLAY=*",       "WAYLAND_DISPLAY=*",
                                            "XAUTHORITY=*",    "XDG_RUNTIME_DIR=*",
                                            "SSH_AUTH_SOCK=*", "DBUS_SESSION_BUS_ADDRESS=unix:*"};

    if (strlen(variable) > PR_MAX_RUN_BYTES || !g_utf8_validate(variable, -1, NULL))
        return FALSE;
    for (guint i = 0; i < G_N_ELEMENTS(words); i++) {
        if (g_pattern_match_simple(words[i], variable))
            return !strchr(variable, '/');
    }
    for (guint i = 0; i < G_N_ELEMENTS(locations); i++) {
        if (g_pattern_match_simple(locations[i], variable))
            return !strchr(variable, ';');
    }
    return FALSE;
}

/* The launcher copies the tickets, and the others let the app raise its window. */
static gboolean
is_for_isolated_app(const char *variable)
{
    return strlen(variable) <= PR_MAX_RUN_BYTES &&
           g_regex_match_simple(
               "^(KRB5CCNAME|XDG_ACTIVATION_TOKEN|DESKTOP_STARTUP_ID)=[^\\x00-\\x1f]+\\z", variable,
               G_REGEX_RAW, 0);
}

static GStrv
make_environment(const PrApp *app, const char *const *account, const char *const *given)
{
    g_autoptr(GStrvBuilder) kept = g_strv_builder_new();

    for (guint i = 0; given[i] && i < PR_MAX_RUN_BYTES; i++) {
        if (is_harmless(given[i]) ||
            (app->start == PR_START_ISOLATED && is_for_isolated_app(given[i])))
            g_strv_builder_add(kept, given[i]);
    }
    add_all(kept, account);
    return g_environ_setenv(g_strv_builder_end(kept), "PATH", SYSTEM_PATH, TRUE);
}

/* The display that the caller names counts only where there is no other, and after a password. */
static GVariant *
describe_isolation(const PrFoundApp *found, const PrRunRequest *request)
{
    const PrApp *app = found->app;
    g_autofree char *window_id =
        g_strdup_printf(PR_WINDOW_ID_FORMAT, pr_text_token(found->entry->uuid, app->name));
    GStrv given = (GStrv)request->environment;
    const char *named = g_environ_getenv(given, "WAYLAND_DISPLAY");
    const char *runtime = g_environ_getenv(given, "XDG_RUNTIME_DIR");
    const PrDisplay *display = request->display;
    gboolean own =
        display->kind == PR_DISPLAY_WAYLAND || (display->kind == PR_DISPLAY_X11 && !named);
    g_autofree char *path =
        own || !named ? g_strdup(display->path)
                      : g_build_filename(*named == '/' || !runtime ? "/" : runtime, named, NULL);
    gboolean attended =
        !own || g_environ_getenv(given, PR_WANTS_STDIO) || !are_addresses(request->arguments);

    return g_variant_new(
        "(b@as@ass^ayuu)", attended,
        g_variant_new_strv((const char *const *)app->share->pdata, app->share->len),
        g_variant_new_strv((const char *const *)app->devices->pdata, app->devices->len), window_id,
        path ? path : "", display->inode, display->device);
}

PrHome *
pr_run_order_home(const PrRunView *view, const PrRunRequest *request)
{
    const char *key = g_environ_getenv((GStrv)request->environment, PR_ACCOUNT_KEY);
    g_autofree char *digest =
        key ? g_compute_checksum_for_string(G_CHECKSUM_SHA256, key, -1) : NULL;
    PrFoundApp found = {0};

    if (!pr_run_find_app(view->policy_set, request->app, FALSE, &found, NULL) || !found.app ||
        found.app->start != PR_START_ISOLATED)
        return NULL;
    return pr_home_copy(&(PrHome){0, request->uid,
                                  (char *)g_environ_getenv((GStrv)request->account, "USER"),
                                  found.entry->uuid, found.entry->name, found.app->name, digest,
                                  .account_birth = (char *)request->account_birth});
}

gboolean
pr_run_order_needs_password(GVariant *order)
{
    g_autoptr(GVariant) isolation = NULL;
    gboolean attended = TRUE;

    g_variant_get_child(order, 5, "m@*", &isolation);
    if (isolation)
        g_variant_get_child(isolation, 0, "b", &attended);
    return attended;
}

GVariant *
pr_run_order_new(const PrRunView *view, const PrRunRequest *request, GError **error)
{
    g_auto(GStrv) environment = NULL;
    g_auto(GStrv) arguments = NULL;
    g_autofree char *cgroup = NULL;
    const PrResolved *resolved;
    PrFoundApp found = {0};

    if (!pr_run_find_app(view->policy_set, request->app, FALSE, &found, error) || !found.app)
        return NULL;
    resolved = pr_identities_get(view->identities, found.app);
    if (found.app->faulty || !resolved || !resolved->program)
        pr_refuse_value(error, request->app,
                        _("cannot be started now; “procroute status” says why"));
    else if (!request->account ||
             (found.app->user->len && !pr_intervals_contain(resolved->uids, request->uid)))
        pr_refuse_value(error, request->app, _("is for other users; ask an administrator"));
    else
        arguments = make_arguments(found.app, resolved->program, request->arguments, error);
    if (!arguments)
        return NULL;
    environment = make_environment(found.app, request->account, request->environment);
    cgroup = pr_sealed_cgroup(found.entry->uuid, found.app->name);
    return g_variant_ref_sink(g_variant_new(
        "(us^aay^aayum@" PR_ISOLATION_VARIANT "m@" PR_SHELL_VARIANT ")", request->uid, cgroup,
        arguments, environment, request->home,
        found.app->start == PR_START_ISOLATED ? describe_isolation(&found, request) : NULL, NULL));
}

char *
pr_run_describe_command(const char *const *arguments)
{
    g_autoptr(GPtrArray) words = g_ptr_array_new_with_free_func(g_free);

    for (const char *const *argument = arguments; *argument; argument++) {
        g_autofree char *word = pr_text_printable(*argument);

        g_ptr_array_add(words,
                        !*word || strpbrk(word, " '\"\\") ? g_shell_quote(word) : g_strdup(word));
    }
    return pr_text_join(words, " ");
}
