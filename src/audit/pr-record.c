/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-record.h"

#include "base/pr-instance.h"
#include "base/pr-text.h"

#include <netinet/in.h>
#include <string.h>
#include <sys/utsname.h>

#define JOURNAL_MESSAGE_ID "5d1f3c7a9be24c0f8a66e0b4d27c91a3"

static const char *const verdicts[] = {"allow", "deny", "would-deny", "revoke"};

static const char *const reasons[PR_N_REASONS] = {
    [PR_REASON_NONE] = "none",
    [PR_REASON_NO_IDENTITY] = "no-identity",
    [PR_REASON_NO_GRANT] = "no-grant",
    [PR_REASON_TUNNEL_HELD] = "tunnel-held",
    [PR_REASON_GRANT_WITHDRAWN] = "grant-withdrawn",
    [PR_REASON_SOURCE_ROUTE] = "source-route",
    [PR_REASON_FORWARDED] = "forwarded",
    [PR_REASON_KERNEL] = "kernel-socket",
    [PR_REASON_WRONG_USER] = "wrong-user",
    [PR_REASON_WRONG_CGROUP] = "wrong-cgroup",
    [PR_REASON_FILE_CHANGED] = "file-changed",
    [PR_REASON_PTRACE] = "ptrace",
    [PR_REASON_LOADER_VARIABLE] = "loader-variable",
    [PR_REASON_USER_NAMESPACE] = "user-namespace",
    [PR_REASON_MEMORY_ACCESS] = "memory-access",
    [PR_REASON_UNTRUSTED_CODE] = "untrusted-code",
    [PR_REASON_UNTAGGED] = "untagged",
    [PR_REASON_STALE] = "stale-serial",
    [PR_REASON_UNKNOWN_PEER] = "unknown-peer",
    [PR_REASON_MALFORMED] = "malformed",
    [PR_REASON_STRAY_FRAGMENT] = "stray-fragment",
    [PR_REASON_UNTRACKED] = "not-recorded",
    [PR_REASON_NOT_SERVED] = "not-served",
    [PR_REASON_NOT_HELPER] = "not-helper",
    [PR_REASON_VPN_DOWN] = "vpn-down",
    [PR_REASON_OFF_ROUTE] = "off-route",
};

const char *
pr_record_verdict(guint8 verdict)
{
    return verdicts[verdict % G_N_ELEMENTS(verdicts)];
}

const char *
pr_record_reason(guint8 reason)
{
    return reason < PR_N_REASONS ? reasons[reason] : NULL;
}

static gint64
wall_time(guint64 since_boot_ns)
{
    return g_get_real_time() - pr_boot_ns() / 1000 + since_boot_ns / 1000;
}

static void
set_number(JsonObject *object, const char *name, gint64 number, gboolean known)
{
    if (known)
        json_object_set_int_member(object, name, number);
    else
        json_object_set_null_member(object, name);
}

static void
set_if_known(JsonObject *object, const char *name, const char *text)
{
    if (text)
        pr_json_set_text(object, name, text);
}

static char *
proto_name(guint8 proto)
{
    if (proto == IPPROTO_TCP || proto == IPPROTO_UDP)
        return g_strdup(proto == IPPROTO_TCP ? "tcp" : "udp");
    if (proto == IPPROTO_ICMP || proto == IPPROTO_ICMPV6)
        return g_strdup("icmp");
    return proto ? g_strdup_printf("%u", proto) : NULL;
}

JsonObject *
pr_record_to_object(const PrRecord *record)
{
    const PrEvent *event = &record->event;
    const struct pr_flow *flow = &event->flow;
    g_autofree char *time = pr_text_time(wall_time(event->time));
    g_autofree char *source = event->decision.at_gateway ? pr_addr_to_string(event->source) : NULL;
    g_autofree char *comm = source ? NULL : g_strndup(event->comm, sizeof(event->comm));
    g_autofree char *proto = proto_name(flow->proto);
    g_autofree char *peer = proto ? pr_addr_to_string(flow->peer) : NULL;
    guint16 port = flow->inbound ? flow->local_port : flow->port;
    const char *reason = pr_record_reason(event->decision.reason);
    JsonObject *object = json_object_new();
    struct utsname machine;

    pr_json_set_text(object, "time", time);
    pr_json_set_text(object, "machine", uname(&machine) == 0 ? machine.nodename : NULL);
    pr_json_set_text(object, "verdict", pr_record_verdict(event->decision.verdict));
    pr_json_set_text(object, "reason", record->reason ? record->reason : reason);
    set_number(object, "pid", event->pid, event->pid && !source);
    set_number(object, "uid", event->uid, event->uid != PR_NO_UID);
    pr_json_set_text(object, "comm", comm);
    pr_json_set_text(object, "exe", record->program->exe);
    set_number(object, "cgroup_id", event->cgroup_id, event->cgroup_id != 0);
    pr_json_set_text(object, "app", record->app);
    pr_json_set_text(object, "policy", record->policy);
    pr_json_set_text(object, "proto", proto);
    pr_json_set_text(object, "dst", peer);
    set_number(object, "port", port, port != 0);
    set_number(object, "epoch", event->decision.epoch, TRUE);
    set_number(object, "count", event->count, TRUE);
    pr_json_set_text(object, "direction", !proto ? NULL : flow->inbound ? "in" : "out");
    set_if_known(object, "host", record->host);
    set_if_known(object, "peer", source);
    set_if_known(object, "script", record->program->script);
    set_if_known(object, "flatpak", record->program->flatpak);
    set_if_known(object, "snap", record->program->snap);
    set_if_known(object, "parent", record->program->parent);
    set_if_known(object, "variable", record->program->variable);
    return object;
}

char *
pr_record_to_line(JsonObject *object)
{
    g_autofree char *text = pr_json_object_to_string(object);

    return g_strconcat(text, "\n", NULL);
}

static char *
member_text(JsonObject *object, const char *name)
{
    JsonNode *node = json_object_get_member(object, name);

    if (!node || json_node_is_null(node))
        return NULL;
    if (json_node_get_value_type(node) == G_TYPE_STRING)
        return pr_text_printable(json_node_get_string(node));
    return g_strdup_printf("%" G_GINT64_FORMAT, json_node_get_int(node));
}

static char *
summarise(JsonObject *object)
{
    static const char *const names[] = {"verdict", "peer", "comm", "pid",    "direction", "proto",
                                        "dst",     "host", "port", "reason", "count"};
    GString *text = g_string_new("MESSAGE=");

    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        g_autofree char *value = member_text(object, names[i]);

        if (value && i)
            g_string_append_printf(text, " %s=%s", names[i], value);
        else if (value)
            g_string_append(text, value);
    }
    return g_string_free(text, FALSE);
}

GPtrArray *
pr_record_to_journal_fields(JsonObject *object)
{
    g_autoptr(GList) names = json_object_get_members(object);
    GPtrArray *fields = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_add(fields, summarise(object));
    g_ptr_array_add(fields, g_strdup("MESSAGE_ID=" JOURNAL_MESSAGE_ID));
    g_ptr_array_add(fields, g_strdup("PRIORITY=5"));
    for (const GList *name = names; name; name = name->next) {
        g_autofree char *value = member_text(object, name->data);
        g_autofree char *upper = g_ascii_strup(name->data, -1);

        if (value)
            g_ptr_array_add(fields, g_strconcat("PROCROUTE_", upper, "=", value, NULL));
    }
    return fields;
}
