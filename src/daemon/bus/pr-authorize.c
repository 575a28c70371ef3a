/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-authorize.h"

#include "base/pr-error.h"
#include "base/pr-names.h"

#include <polkit/polkit.h>

#define UID_KEY "pr-caller-uid"
#define PID_KEY "pr-caller-pid"
#define LABEL_KEY "pr-caller-label"

typedef enum {
    ROOT_ONLY,
    HARMLESS, /* as polkit says; anyone, on a machine without it */
    PROMPTED, /* as polkit says to pr_authorize_ask() */
} Kind;

typedef struct {
    const char *method;
    Kind kind;
    const char *action;
} Rule;

static const Rule rules[] = {
    {"GetStatus", HARMLESS, PR_BUS_NAME ".inspect"},
    {"GetLog", HARMLESS, PR_BUS_NAME ".inspect"},
    {"Explain", HARMLESS, PR_BUS_NAME ".inspect"},
    {"Sync", HARMLESS, PR_BUS_NAME ".inspect"},
    {"EndShell", HARMLESS, PR_BUS_NAME ".inspect"},
    {"OpenShell", PROMPTED, PR_BUS_NAME ".shell"},
    {"Run", PROMPTED, PR_BUS_NAME ".run"},
    {"Sign", PROMPTED, PR_BUS_NAME ".sign"},
    {"TrustUnrelated", PROMPTED, PR_BUS_NAME ".trust"},
    {"Pause", PROMPTED, PR_BUS_NAME ".pause"},
    {"Forget", ROOT_ONLY, NULL},
    {"Trust", ROOT_ONLY, NULL},
    {"NameTunnel", ROOT_ONLY, NULL},
    {"Engage", ROOT_ONLY, NULL},
};

typedef struct {
    GDBusMethodInvocation *call;
    PolkitDetails *details;
    void (*done)(gboolean authorized, gpointer data);
    gpointer data;
} Prompt;

static PolkitAuthority *kept_authority;

static const Rule *
find_rule(GDBusMethodInvocation *call)
{
    for (guint i = 0; i < G_N_ELEMENTS(rules); i++) {
        if (g_str_equal(rules[i].method, g_dbus_method_invocation_get_method_name(call)))
            return &rules[i];
    }
    return NULL;
}

static gboolean
refuse(GDBusMethodInvocation *call)
{
    const Rule *rule = find_rule(call);

    g_dbus_method_invocation_return_error(
        call, G_DBUS_ERROR, G_DBUS_ERROR_ACCESS_DENIED,
        _("not authorized for %s; ask an administrator"),
        rule && rule->action ? rule->action : g_dbus_method_invocation_get_method_name(call));
    return FALSE;
}

static PolkitSubject *
subject_of(GDBusMethodInvocation *call)
{
    return polkit_system_bus_name_new(g_dbus_method_invocation_get_sender(call));
}

/* Blocks, and so is for the threads that check calls. The first authority is kept for good: polkit
 * shares one between all callers, and frees it unsafely if another thread is using it. */
static PolkitAuthority *
connect_to_polkit(void)
{
    PolkitAuthority *authority = g_atomic_pointer_get(&kept_authority);

    if (!authority && (authority = polkit_authority_get_sync(NULL, NULL)))
        g_atomic_pointer_set(&kept_authority, authority);
    return authority;
}

static gboolean
allows_harmless(PolkitAuthority *authority, const Rule *rule, GDBusMethodInvocation *call)
{
    g_autoptr(PolkitSubject) subject = subject_of(call);
    g_autofree char *owner = authority ? polkit_authority_get_owner(authority) : NULL;
    g_autoptr(PolkitAuthorizationResult) result = NULL;

    if (authority)
        result = polkit_authority_check_authorization_sync(authority, subject, rule->action, NULL,
                                                           POLKIT_CHECK_AUTHORIZATION_FLAGS_NONE,
                                                           NULL, NULL);
    return result ? polkit_authorization_result_get_is_authorized(result) : !owner;
}

gboolean
pr_authorize_check(G_GNUC_UNUSED GDBusInterfaceSkeleton *skeleton, GDBusMethodInvocation *call,
                   G_GNUC_UNUSED gpointer data)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_sync(
        g_dbus_method_invocation_get_connection(call), "org.freedesktop.DBus",
        "/org/freedesktop/DBus", "org.freedesktop.DBus", "GetConnectionCredentials",
        g_variant_new("(s)", g_dbus_method_invocation_get_sender(call)), G_VARIANT_TYPE("(a{sv})"),
        G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL);
    const Rule *rule = find_rule(call);
    PolkitAuthority *authority;
    g_autoptr(GVariant) caller = reply ? g_variant_get_child_value(reply, 0) : NULL;
    const char *label = "";
    guint32 uid, pid = 0;

    if (!rule || !caller || !g_variant_lookup(caller, "UnixUserID", "u", &uid))
        return refuse(call);
    g_variant_lookup(caller, "ProcessID", "u", &pid);
    g_variant_lookup(caller, "LinuxSecurityLabel", "^&ay", &label);
    g_object_set_data_full(G_OBJECT(call), LABEL_KEY, g_utf8_make_valid(label, -1), g_free);
    g_object_set_data(G_OBJECT(call), PID_KEY, GUINT_TO_POINTER(pid));
    g_object_set_data(G_OBJECT(call), UID_KEY, GUINT_TO_POINTER(uid));
    if (uid == 0)
        return TRUE;
    if (rule->kind == ROOT_ONLY)
        return refuse(call);
    authority = connect_to_polkit();
    return rule->kind == PROMPTED || allows_harmless(authority, rule, call) || refuse(call);
}

static void
conclude(Prompt *prompt, gboolean authorized)
{
    prompt->done(authorized || refuse(prompt->call), prompt->data);
    g_object_unref(prompt->details);
    g_free(prompt);
}

static void
on_answer(GObject *authority, GAsyncResult *answer, gpointer prompt)
{
    g_autoptr(PolkitAuthorizationResult) result =
        polkit_authority_check_authorization_finish(POLKIT_AUTHORITY(authority), answer, NULL);

    conclude(prompt, result && polkit_authorization_result_get_is_authorized(result));
}

void
pr_authorize_ask(GDBusMethodInvocation *call, GHashTable *details,
                 void (*done)(gboolean authorized, gpointer data), gpointer data)
{
    PolkitAuthority *authority = g_atomic_pointer_get(&kept_authority);
    g_autoptr(PolkitSubject) subject = subject_of(call);
    Prompt *prompt = g_new(Prompt, 1);
    GHashTableIter iter;
    gpointer key, value;

    *prompt = (Prompt){call, polkit_details_new(), done, data};
    g_hash_table_iter_init(&iter, details);
    while (g_hash_table_iter_next(&iter, &key, &value))
        polkit_details_insert(prompt->details, key, value);
    if (pr_authorize_caller_uid(call) == 0)
        conclude(prompt, TRUE);
    else if (!authority)
        conclude(prompt, FALSE);
    else
        polkit_authority_check_authorization(
            authority, subject, find_rule(call)->action, prompt->details,
            POLKIT_CHECK_AUTHORIZATION_FLAGS_ALLOW_USER_INTERACTION, NULL, on_answer, prompt);
}

guint32
pr_authorize_caller_uid(GDBusMethodInvocation *call)
{
    return GPOINTER_TO_UINT(g_object_get_data(G_OBJECT(call), UID_KEY));
}

guint32
pr_authorize_caller_pid(GDBusMethodInvocation *call)
{
    return GPOINTER_TO_UINT(g_object_get_data(G_OBJECT(call), PID_KEY));
}

const char *
pr_authorize_caller_label(GDBusMethodInvocation *call)
{
    return g_object_get_data(G_OBJECT(call), LABEL_KEY);
}
