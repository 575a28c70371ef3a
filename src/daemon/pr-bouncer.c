/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-bouncer.h"

#include "policy/pr-error.h"
#include "system/pr-names.h"

#include <polkit/polkit.h>

#define UID_KEY "pr-caller-uid"

typedef struct {
    const char *method;
    const char *action; /* NULL: root only */
    gboolean harmless;  /* so a machine without polkit may allow it */
} Rule;

static const Rule rules[] = {
    {"GetStatus", PR_BUS_NAME ".inspect", TRUE},
    {"GetLog", PR_BUS_NAME ".inspect", TRUE},
    {"Sync", PR_BUS_NAME ".inspect", TRUE},
    {"NameTunnel", NULL, FALSE},
    {"Engage", NULL, FALSE},
};

static const Rule *
find_rule(const char *method)
{
    for (guint i = 0; i < G_N_ELEMENTS(rules); i++) {
        if (g_str_equal(rules[i].method, method))
            return &rules[i];
    }
    return NULL;
}

static GVariant *
ask_bus(GDBusMethodInvocation *call, const char *method, const char *name)
{
    return g_dbus_connection_call_sync(g_dbus_method_invocation_get_connection(call),
                                       "org.freedesktop.DBus", "/org/freedesktop/DBus",
                                       "org.freedesktop.DBus", method, g_variant_new("(s)", name),
                                       NULL, G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL);
}

static gboolean
polkit_allows(const Rule *rule, GDBusMethodInvocation *call)
{
    g_autoptr(PolkitSubject) subject =
        polkit_system_bus_name_new(g_dbus_method_invocation_get_sender(call));
    g_autoptr(PolkitAuthority) authority = polkit_authority_get_sync(NULL, NULL);
    g_autofree char *owner = authority ? polkit_authority_get_owner(authority) : NULL;
    g_autoptr(PolkitAuthorizationResult) result = NULL;

    if (authority)
        result = polkit_authority_check_authorization_sync(authority, subject, rule->action, NULL,
                                                           POLKIT_CHECK_AUTHORIZATION_FLAGS_NONE,
                                                           NULL, NULL);
    if (result)
        return polkit_authorization_result_get_is_authorized(result);
    return rule->harmless && !owner;
}

gboolean
pr_bouncer_check(G_GNUC_UNUSED GDBusInterfaceSkeleton *skeleton, GDBusMethodInvocation *call,
                 G_GNUC_UNUSED gpointer data)
{
    const char *method = g_dbus_method_invocation_get_method_name(call);
    g_autoptr(GVariant) user =
        ask_bus(call, "GetConnectionUnixUser", g_dbus_method_invocation_get_sender(call));
    const Rule *rule = find_rule(method);
    guint32 uid;

    if (rule && user) {
        g_variant_get(user, "(u)", &uid);
        g_object_set_data(G_OBJECT(call), UID_KEY, GUINT_TO_POINTER(uid));
        if (uid == 0 || (rule->action && polkit_allows(rule, call)))
            return TRUE;
    }
    g_dbus_method_invocation_return_error(call, G_DBUS_ERROR, G_DBUS_ERROR_ACCESS_DENIED,
                                          _("not authorized for %s; ask an administrator"),
                                          rule && rule->action ? rule->action : method);
    return FALSE;
}

guint32
pr_bouncer_caller_uid(GDBusMethodInvocation *call)
{
    return GPOINTER_TO_UINT(g_object_get_data(G_OBJECT(call), UID_KEY));
}
