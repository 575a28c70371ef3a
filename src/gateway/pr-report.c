/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-report.h"

#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "loader/pr-admission.h"
#include "policy/pr-host-name.h"

#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <unistd.h>

static const char *const counts[] = {"passed", "dropped", "would_drop", "bytes"};

static void
add_problems(const PrGateway *gateway, const PrSource *source, JsonArray *problems)
{
    const PrPolicy *policy = source->current;
    const GArray *servers = pr_gateway_dns_servers(policy, gateway->dns);

    if (source->failure)
        pr_json_say(problems, "%s", source->failure);
    if (policy->disarmed)
        return;
    pr_json_add_problems(problems, policy->problems);
    if (!policy->tag)
        pr_json_say(problems,
                    _("tag: is not “yes”, so clients with this policy get nothing; set it"));
    if (servers && !servers->len)
        pr_json_say(problems, _("no DNS server is open to its peers, since this machine uses none; "
                                "give --dns"));
    for (guint i = 0; i < policy->hosts->len; i++) {
        const char *failure = pr_dns_refresh_failure(source->hosts, policy->hosts->pdata[i]);

        if (pr_host_name_is_wildcard(policy->hosts->pdata[i]) && !policy->dns->len &&
            !gateway->dns->len)
            pr_json_say(problems,
                        _("“%s” grants nothing, since no DNS server is known; give --dns"),
                        (const char *)policy->hosts->pdata[i]);
        if (failure)
            pr_json_say(problems,
                        _("“%s” does not resolve (%s), so it gets no new address; check --dns"),
                        (const char *)policy->hosts->pdata[i], failure);
    }
}

static void
add_formers(const PrSource *source, JsonObject *object)
{
    JsonArray *accepted = pr_json_add_array(object, "earlier");

    json_object_set_null_member(object, "previous_serial");
    json_object_set_int_member(object, "grace_left", 0);
    for (guint i = 0; i < source->formers->len; i++) {
        const PrFormer *former = &g_array_index(source->formers, PrFormer, i);
        guint32 left = pr_former_grace_left(former);
        JsonObject *entry;

        if (!left)
            continue;
        if (!json_array_get_length(accepted)) {
            json_object_set_int_member(object, "previous_serial", former->policy->serial);
            json_object_set_int_member(object, "grace_left", left);
        }
        entry = json_object_new();
        json_object_set_int_member(entry, "serial", former->policy->serial);
        json_object_set_int_member(entry, "grace_left", left);
        json_array_add_object_element(accepted, entry);
    }
}

static void
add_dns(const PrGateway *gateway, const PrPolicy *policy, JsonObject *object)
{
    const GArray *servers = pr_gateway_dns_servers(policy, gateway->dns);
    JsonArray *list = pr_json_add_array(object, "dns");

    for (guint i = 0; servers && i < servers->len; i++) {
        g_autofree char *address = pr_addr_to_string(g_array_index(servers, PrPrefix, i).addr);

        json_array_add_string_element(list, address);
    }
    pr_json_set_text(object, "dns_from",
                     servers != gateway->dns ? "policy"
                     : gateway->dns_is_own   ? "machine"
                                             : "option");
}

static JsonObject *
describe_source(const PrGateway *gateway, const PrSource *source)
{
    JsonObject *object = json_object_new();

    pr_json_set_text(object, "name", source->name);
    pr_json_set_text(object, "file", source->path);
    pr_json_set_text(object, "peers", source->scope);
    json_object_set_int_member(object, "serial", source->current->serial);
    add_formers(source, object);
    add_dns(gateway, source->current, object);
    add_problems(gateway, source, pr_json_add_array(object, "problems"));
    return object;
}

static void
add_peers(const PrGateway *gateway, JsonArray *array)
{
    g_autoptr(GArray) peers = pr_admission_list_peers(gateway->enforcer);

    for (guint i = 0; i < peers->len; i++) {
        const PrPeer *peer = &g_array_index(peers, PrPeer, i);
        g_autofree char *address = pr_addr_to_string(peer->address);
        JsonObject *object = json_object_new();

        pr_json_set_text(object, "address", address);
        for (guint j = 0; j < G_N_ELEMENTS(peer->counts.packets); j++)
            json_object_set_int_member(object, counts[j], peer->counts.packets[j]);
        json_object_set_int_member(object, "bytes", peer->counts.bytes);
        json_array_add_object_element(array, object);
    }
}

static gboolean
is_ethernet(const char *interface)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ifreq request = {0};
    gboolean known;

    g_strlcpy(request.ifr_name, interface, sizeof(request.ifr_name));
    known = fd >= 0 && ioctl(fd, SIOCGIFHWADDR, &request) == 0;
    if (fd >= 0)
        close(fd);
    return known && request.ifr_hwaddr.sa_family == ARPHRD_ETHER;
}

static void
add_warnings(const PrGateway *gateway, JsonArray *warnings)
{
    const GError *unsaved = gateway->unsaved ? gateway->unsaved : pr_store_writers_error();
    g_autofree char *early = pr_deadlines_warning(gateway->deadlines);
    guint64 lost = 0;

    g_free(pr_log_spool_loss(pr_audit_spool(gateway->audit), &lost));
    lost += pr_enforcer_get_counter(gateway->enforcer, PR_COUNTER_LOST);
    if (gateway->displaced)
        pr_json_say(warnings, "%s", gateway->displaced->message);
    if (gateway->failure)
        pr_json_say(warnings, "%s", gateway->failure->message);
    if (unsaved)
        pr_json_say(warnings, _("what is in force is not stored, so a restart may undo it: %s"),
                    unsaved->message);
    if (early)
        pr_json_say(warnings, "%s", early);
    if (!gateway->ifindex)
        pr_json_say(warnings, _("%s does not exist yet; it is guarded once it appears"),
                    gateway->interface);
    if (is_ethernet(gateway->interface))
        pr_json_say(warnings,
                    _("%s is a tap or Ethernet device, where a peer can take another's address and "
                      "policy; use tun or WireGuard"),
                    gateway->interface);
    for (guint i = 0; i < gateway->authorities->faults->len; i++)
        pr_json_say(warnings, "%s", (const char *)gateway->authorities->faults->pdata[i]);
    if (lost)
        pr_json_say(warnings, _("%llu denials are missing from the log"), (unsigned long long)lost);
}

JsonObject *
pr_report_new(const PrGateway *gateway)
{
    JsonObject *report = json_object_new();
    JsonArray *policies;

    pr_json_set_text(report, "interface", gateway->interface);
    pr_json_set_text(report, "mode", gateway->observe ? "observe" : "enforce");
    json_object_set_boolean_member(report, "attached",
                                   pr_admission_is_attached(gateway->interface));
    json_object_set_int_member(report, "epoch", gateway->epoch);
    policies = pr_json_add_array(report, "policies");
    for (guint i = 0; i < gateway->sources->len; i++)
        json_array_add_object_element(policies,
                                      describe_source(gateway, gateway->sources->pdata[i]));
    add_peers(gateway, pr_json_add_array(report, "peers"));
    add_warnings(gateway, pr_json_add_array(report, "warnings"));
    return report;
}

static void
log_all(JsonObject *object, const char *member)
{
    JsonArray *notes = json_object_get_array_member(object, member);

    for (guint i = 0; i < json_array_get_length(notes); i++) {
        g_autofree char *text = pr_text_printable(json_array_get_string_element(notes, i));

        g_message("%s", text);
    }
}

void
pr_report_log(JsonObject *report)
{
    JsonArray *policies = json_object_get_array_member(report, "policies");

    for (guint i = 0; i < json_array_get_length(policies); i++)
        log_all(json_array_get_object_element(policies, i), "problems");
    log_all(report, "warnings");
}

/* A gateway of an earlier release, which may still be running, does not say. */
static void
print_dns(JsonObject *policy)
{
    const char *from = pr_json_text(policy, "dns_from");
    JsonArray *servers = from ? json_object_get_array_member(policy, "dns") : NULL;
    g_autoptr(GString) list = g_string_new(NULL);

    for (guint i = 0; servers && i < json_array_get_length(servers); i++)
        g_string_append_printf(list, "%s%s", i ? ", " : "",
                               json_array_get_string_element(servers, i));
    if (list->len && g_strcmp0(from, "machine") == 0)
        g_print(_("  DNS servers: %s, as this machine uses; --dns names others\n"), list->str);
    else if (list->len)
        g_print(_("  DNS servers: %s\n"), list->str);
}

static void
print_policy(JsonObject *policy)
{
    g_autofree char *name = pr_styled(PR_STYLE_BOLD, pr_json_text(policy, "name"));
    const char *peers = pr_json_text(policy, "peers");
    JsonArray *earlier = json_object_has_member(policy, "earlier")
                             ? json_object_get_array_member(policy, "earlier")
                             : NULL;

    g_print(_("%s: serial %lld, for %s\n"), name,
            (long long)json_object_get_int_member(policy, "serial"), peers ? peers : _("any peer"));
    for (guint i = 0; earlier && i < json_array_get_length(earlier); i++) {
        JsonObject *entry = json_array_get_object_element(earlier, i);

        g_print(_("  serial %lld is accepted for %lld more seconds\n"),
                (long long)json_object_get_int_member(entry, "serial"),
                (long long)json_object_get_int_member(entry, "grace_left"));
    }
    print_dns(policy);
    pr_print_notes(json_object_get_array_member(policy, "problems"), "  ", PR_STYLE_BAD,
                   _("problem: "));
}

void
pr_report_print(JsonObject *report)
{
    const char *const titles[] = {_("PEER"), _("PASSED"), _("DROPPED"), _("WOULD DROP"),
                                  _("BYTES")};
    JsonArray *policies = json_object_get_array_member(report, "policies");
    JsonArray *peers = json_object_get_array_member(report, "peers");
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);

    g_print(json_object_get_boolean_member(report, "attached") ? _("%s: guarding, in %s mode\n")
                                                               : _("%s: waiting, in %s mode\n"),
            pr_json_text(report, "interface"), pr_json_text(report, "mode"));
    for (guint i = 0; i < json_array_get_length(policies); i++)
        print_policy(json_array_get_object_element(policies, i));
    for (guint i = 0; json_array_get_length(peers) && i < G_N_ELEMENTS(titles); i++)
        g_ptr_array_add(cells, g_strdup(titles[i]));
    for (guint i = 0; i < json_array_get_length(peers); i++) {
        JsonObject *peer = json_array_get_object_element(peers, i);

        g_ptr_array_add(cells, g_strdup(pr_json_text(peer, "address")));
        for (guint j = 0; j < G_N_ELEMENTS(counts); j++)
            g_ptr_array_add(cells, pr_count_of(peer, counts[j]));
    }
    pr_print_table(cells, G_N_ELEMENTS(titles));
    pr_print_notes(json_object_get_array_member(report, "warnings"), "", PR_STYLE_WARNING,
                   _("warning: "));
}
