/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-denials.h"

#include "base/pr-error.h"
#include "ipc/pr-client.h"
#include "policy/pr-host-name.h"
#include "pr-grant-parts.h"

static void
denial_clear(gpointer data)
{
    PrDenial *denial = data;

    g_free(denial->exe);
    pr_program_clear(&denial->program);
    g_clear_pointer(&denial->target, pr_target_free);
    g_free(denial->grant);
    g_free(denial->reason);
    g_free(denial->app);
    g_free(denial->policy);
    g_free(denial->host);
    g_clear_pointer(&denial->time, g_date_time_unref);
}

void
pr_denial_unref(gpointer denial)
{
    g_rc_box_release_full(denial, denial_clear);
}

GPtrArray *
pr_denials_new(void)
{
    return g_ptr_array_new_with_free_func(pr_denial_unref);
}

static const char *
text_of(JsonObject *record, const char *name)
{
    const char *text = json_object_get_string_member_with_default(record, name, "");

    return text ? text : "";
}

static PrGrant *
grant_for(JsonObject *record)
{
    gint64 port = json_object_get_int_member_with_default(record, "port", 0);
    const char *proto = text_of(record, "proto");
    gboolean icmp = g_str_equal(proto, "icmp");
    g_autofree char *text =
        g_strdup_printf("%s %s %" G_GINT64_FORMAT, text_of(record, "dst"), proto, icmp ? 0 : port);

    /* For any other protocol, or with no port, the grant would open the whole host. */
    if (!icmp && (!port || (!g_str_equal(proto, "tcp") && !g_str_equal(proto, "udp"))))
        return NULL;
    return pr_grant_parse(text, NULL);
}

static gboolean
is_alike(gconstpointer a, gconstpointer b)
{
    const PrDenial *first = a, *second = b;

    return g_str_equal(first->exe, second->exe) && g_str_equal(first->grant, second->grant) &&
           g_str_equal(first->policy, second->policy) && first->inbound == second->inbound;
}

static void
fold(GPtrArray *denials, PrDenial *fresh)
{
    PrDenial *denial;
    guint index;

    if (g_ptr_array_find_with_equal_func(denials, fresh, is_alike, &index)) {
        denial = g_ptr_array_steal_index(denials, index);
        fresh->count += denial->count;
        denial_clear(denial);
    } else {
        denial = g_rc_box_new(PrDenial);
    }
    *denial = *fresh;
    g_ptr_array_add(denials, denial);
    if (denials->len > PR_MAX_DENIALS)
        g_ptr_array_remove_index(denials, 0);
}

void
pr_denials_add(GPtrArray *denials, const char *line, guint uid)
{
    g_autoptr(JsonNode) node = json_from_string(line, NULL);
    JsonObject *record = node && JSON_NODE_HOLDS_OBJECT(node) ? json_node_get_object(node) : NULL;
    g_autoptr(PrGrant) grant = record ? grant_for(record) : NULL;
    g_autoptr(GDateTime) time =
        grant ? g_date_time_new_from_iso8601(text_of(record, "time"), NULL) : NULL;
    g_auto(PrProgram) program = time ? pr_client_read_program(record) : (PrProgram){0};
    g_autofree char *name = pr_program_name(&program);

    /* An app that tries each interface is off its route all the time, and needs nothing. */
    if (!time || text_of(record, "exe")[0] != '/' ||
        g_str_equal(text_of(record, "reason"), "off-route") ||
        json_object_get_int_member_with_default(record, "uid", -1) != uid)
        return;
    fold(denials, &(PrDenial){
                      .exe = g_strdup(name),
                      .program = pr_client_read_program(record),
                      .target = pr_target_new(name),
                      .grant = pr_grant_to_string(grant),
                      .reason = g_strdup(text_of(record, "reason")),
                      .app = g_strdup(text_of(record, "app")),
                      .policy = g_strdup(text_of(record, "policy")),
                      .host = g_strdup(text_of(record, "host")),
                      .peer = grant->prefix,
                      .port = json_object_get_int_member_with_default(record, "port", 0),
                      .inbound = g_str_equal(text_of(record, "direction"), "in"),
                      .observed = g_str_equal(text_of(record, "verdict"), "would-deny"),
                      .count = json_object_get_int_member_with_default(record, "count", 1),
                      .time = g_date_time_to_local(time),
                  });
}

void
pr_denial_resolve(PrDenial *denial, PrEntryPoints *points)
{
    PrNeeds needs;

    pr_target_free(denial->target);
    denial->target = pr_denial_is_of_app(denial) || pr_denial_is_of_helper(denial)
                         ? pr_target_from_logged_name(points, denial->exe)
                         : pr_target_from_program(points, &denial->program);
    denial->cannot_pin = !pr_target_check(denial->target, &needs, NULL) && needs.pin;
    denial->needs_pin = needs.pin;
}

void
pr_denials_merge(GPtrArray *denials, GPtrArray *fresh)
{
    for (guint i = 0; i < fresh->len; i++) {
        fold(denials, fresh->pdata[i]);
        *(PrDenial *)fresh->pdata[i] = (PrDenial){0};
    }
    g_ptr_array_set_size(fresh, 0);
}

gboolean
pr_denial_is_of_port(const PrDenial *denial)
{
    return *denial->app && g_str_equal(denial->reason, "not-served");
}

gboolean
pr_denial_is_of_helper(const PrDenial *denial)
{
    return *denial->app && g_str_equal(denial->reason, "not-helper");
}

gboolean
pr_denial_is_of_app(const PrDenial *denial)
{
    return *denial->app && !pr_denial_is_of_port(denial) && !pr_denial_is_of_helper(denial);
}

gboolean
pr_denial_is_curable(const PrDenial *denial)
{
    static const char *const reasons[] = {"no-identity", "no-grant", "grant-withdrawn", NULL};

    return (g_strv_contains(reasons, denial->reason) || pr_denial_is_of_port(denial) ||
            pr_denial_is_of_helper(denial)) &&
           (pr_denial_is_of_app(denial) || !denial->target->runs_anything);
}

static const PrApp *
find_app(const PrDenial *denial, PrDraft *draft, const char *policy)
{
    const PrApp *app = g_strcmp0(denial->policy, policy) == 0
                           ? pr_policy_find_app(draft->policy, denial->app)
                           : NULL;

    return app || pr_denial_is_of_port(denial) || pr_denial_is_of_helper(denial)
               ? app
               : pr_edit_find_program(draft->policy, denial->target);
}

static gboolean
reaches(const PrGrant *grant, const PrDenial *denial)
{
    return grant->whole_vpn || (grant->host ? pr_host_name_matches(grant->host, denial->host)
                                            : pr_prefix_contains(&grant->prefix, &denial->peer));
}

static gboolean
covers(const PrGrant *grant, const PrGrant *wanted, const PrDenial *denial)
{
    g_autoptr(GArray) open = pr_intervals_new();
    g_autoptr(GArray) needed = pr_intervals_new();
    const PrInterval *need;

    if (!reaches(grant, denial) || pr_grant_excepts(grant, denial->peer.addr))
        return FALSE;
    pr_grant_add_services(grant, open);
    pr_grant_add_services(wanted, needed);
    need = &g_array_index(needed, PrInterval, 0);
    for (guint i = 0; i < open->len; i++) {
        const PrInterval *have = &g_array_index(open, PrInterval, i);

        if (have->first <= need->first && need->last <= have->last)
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_denial_is_granted(const PrDenial *denial, PrDraft *draft, const char *policy)
{
    const PrApp *app = find_app(denial, draft, policy);
    const GPtrArray *grants = !app ? NULL : denial->inbound ? app->accept : app->allow;
    g_autoptr(PrGrant) wanted = pr_grant_parse(denial->grant, NULL);

    if (pr_denial_is_of_port(denial)) {
        const PrApp *local_client = pr_edit_find_local_client(draft->policy, denial->target);

        return local_client &&
               pr_edit_is_local_client(draft->policy, denial->app, local_client->name);
    }
    if (app && pr_denial_is_of_helper(denial) &&
        !g_ptr_array_find_with_equal_func(app->helpers, denial->exe, g_str_equal, NULL))
        return FALSE;
    for (guint i = 0; grants && i < grants->len; i++) {
        if (covers(grants->pdata[i], wanted, denial))
            return TRUE;
    }
    return FALSE;
}

static char *
add_local_client(const PrDenial *denial, PrDraft *draft, GError **error)
{
    const PrApp *local_client = pr_edit_find_local_client(draft->policy, denial->target);
    char *name = local_client
                     ? g_strdup(local_client->name)
                     : pr_edit_add_new_program(draft->data, denial->target, PR_PATH_OF_FILE, error);

    if (name) {
        pr_edit_add_local_client(draft->data, denial->app, name);
        pr_draft_changed(draft);
    }
    return name;
}

static gboolean
add_helper(const PrDenial *denial, PrDraft *draft, GError **error)
{
    g_autofree char *key = pr_app_key(denial->app, "helpers");

    if (!pr_edit_check_path(denial->exe, PR_PATH_OF_FILE, error))
        return FALSE;
    if (pr_edit_add_item(draft->data, key, denial->exe))
        pr_draft_changed(draft);
    return TRUE;
}

char *
pr_denial_allow(const PrDenial *denial, PrDraft *draft, const char *policy, GError **error)
{
    const PrApp *app = find_app(denial, draft, policy);
    g_autofree char *name = app ? g_strdup(app->name) : NULL;
    g_autofree char *key = NULL;

    if (!app && (pr_denial_is_of_port(denial) || pr_denial_is_of_helper(denial))) {
        pr_refuse_value(error, denial->app, _("is no longer an app of this policy"));
        return NULL;
    }
    if (pr_denial_is_of_port(denial))
        return add_local_client(denial, draft, error);
    if (pr_denial_is_of_helper(denial) && !add_helper(denial, draft, error))
        return NULL;
    if (!name && !(name = pr_draft_add_program(draft, denial->target, error)))
        return NULL;
    key = pr_app_key(name, denial->inbound ? "accept" : "allow");
    if (!pr_denial_is_granted(denial, draft, policy) &&
        pr_edit_add_item(draft->data, key, denial->grant))
        pr_draft_changed(draft);
    return g_steal_pointer(&name);
}
