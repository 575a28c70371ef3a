/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-options.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "policy/compile/pr-compile-gateway.h"

#include <net/if.h>
#include <string.h>

#define LONGEST_GRACE (G_GINT64_CONSTANT(30) * 24 * 3600)

static gboolean
add_source(PrGateway *gateway, const char *option, GError **error)
{
    PrSource *source = pr_source_new(option, error);

    if (!source)
        return FALSE;
    g_ptr_array_add(gateway->sources, source);
    for (guint i = 0; i + 1 < gateway->sources->len; i++) {
        const GArray *taken = ((PrSource *)gateway->sources->pdata[i])->peers;

        for (guint j = 0; j < source->peers->len; j++) {
            if (pr_prefixes_find(taken, &g_array_index(source->peers, PrPrefix, j)))
                return pr_refuse_value(error, option,
                                       _("is for peers that have a policy already; give each "
                                         "its own, as in 10.8.1.0/24=FILE"));
        }
    }
    return gateway->sources->len <= PR_MAX_ASSIGNMENTS ||
           pr_refuse_value(error, option, _("is past the limit of %d policies; merge some"),
                           PR_MAX_ASSIGNMENTS);
}

static gboolean
add_exemption(PrGateway *gateway, const char *option, GError **error)
{
    g_autofree char *of_ports = g_strconcat("vpn ", option, NULL);
    g_autofree char *trimmed = pr_text_trim(option);
    PrGrant *grant = *trimmed ? pr_grant_parse(of_ports, NULL) : NULL;

    grant = grant ? grant : pr_grant_parse(option, error);
    if (grant)
        g_ptr_array_add(gateway->exempt, grant);
    return grant && ((!grant->host && !grant->set && !grant->except_sets) ||
                     pr_refuse_value(error, option, _("names a host; give its address")));
}

static gboolean
add_server(PrGateway *gateway, const char *option, GError **error)
{
    PrPrefix server = {.length = 128};

    if (!pr_addr_parse(option, &server.addr))
        return pr_refuse_value(error, option, _("is not an address"));
    g_array_append_val(gateway->dns, server);
    return TRUE;
}

static gboolean
set_grace(PrGateway *gateway, const char *option, GError **error)
{
    g_autofree char *period =
        g_strconcat(option, option[strspn(option, "0123456789")] ? "" : "s", NULL);
    gint64 seconds = pr_period_parse(period);

    if (seconds < 0 || seconds > LONGEST_GRACE)
        return pr_refuse_value(error, option,
                               _("is not a period up to 30d; write it like 90s, 15m or 2h"));
    gateway->grace = seconds;
    return TRUE;
}

static gboolean
set_interface(PrGateway *gateway, const char *option, GError **error)
{
    g_autofree char *printable = pr_text_printable(option);

    if (!*option || *option == '.' || strlen(option) >= IF_NAMESIZE || strpbrk(option, "/: ") ||
        !g_str_equal(option, printable))
        return pr_refuse_value(error, option, _("is not a device's name; “ip link” lists them"));
    if (gateway->interface)
        return pr_refuse_value(error, option, _("is a second device; run a gateway for each"));
    gateway->interface = g_intern_string(option);
    gateway->directory = g_build_filename(PR_GATEWAY_RUNTIME_DIR, option, NULL);
    return TRUE;
}

static gboolean
on_option(const char *name, const char *value, gpointer gateway, GError **error)
{
    gboolean good = g_str_equal(name, "--interface") ? set_interface(gateway, value, error)
                    : g_str_equal(name, "--policy")  ? add_source(gateway, value, error)
                    : g_str_equal(name, "--exempt")  ? add_exemption(gateway, value, error)
                    : g_str_equal(name, "--dns")     ? add_server(gateway, value, error)
                                                     : set_grace(gateway, value, error);

    g_prefix_error(error, "%s: ", name);
    return good;
}

/* After --policy, other operands are further files. */
static gboolean
read_operands(char **operands, PrGateway *gateway, PrInvocation *invocation, GError **error)
{
    static const char *const commands[] = {"status", "reload", "off", NULL};

    for (; *operands; operands++) {
        if (!invocation->command && g_strv_contains(commands, *operands))
            invocation->command = *operands;
        else if (!gateway->sources->len)
            return pr_refuse_value(error, *operands,
                                   _("is not a command; use status, reload or off"));
        else if (!add_source(gateway, *operands, error))
            return FALSE;
    }
    return TRUE;
}

static gboolean
complete(PrGateway *gateway, const PrInvocation *invocation, GError **error)
{
    if (gateway->interface && invocation->default_policy && !gateway->sources->len)
        return add_source(gateway, invocation->default_policy, error);
    return (gateway->interface && (invocation->command || gateway->sources->len)) ||
           pr_fail(error, PR_ERROR_INVALID,
                   _("give --interface, and either --policy or a command; see --help"));
}

gboolean
pr_options_parse(int argc, char **argv, PrGateway *gateway, PrInvocation *invocation,
                 GError **error)
{
#define VALUE(name, help, value)                                                                   \
    {                                                                                              \
        name, 0, G_OPTION_FLAG_FILENAME, G_OPTION_ARG_CALLBACK, on_option, help, value             \
    }
#define FLAG(name, flag, help)                                                                     \
    {                                                                                              \
        name, 0, 0, G_OPTION_ARG_NONE, flag, help, NULL                                            \
    }
    const GOptionEntry entries[] = {
        VALUE("interface", N_("The tunnel device"), N_("NAME")),
        VALUE("policy", N_("A policy's keyfile, and the tunnel addresses that it is for"),
              N_("[PEERS=]FILE")),
        VALUE("exempt", N_("Ports, or a grant, open to every packet"), N_("PORTS|GRANT")),
        VALUE("dns", N_("A DNS server of the VPN"), N_("ADDRESS")),
        VALUE("grace", N_("How long a serial is accepted after a reload has replaced it"),
              N_("PERIOD")),
        {"default-policy", 0, 0, G_OPTION_ARG_FILENAME, &invocation->default_policy,
         N_("The policy, if no --policy is given"), N_("FILE")},
        FLAG("observe", &gateway->observe, N_("Record what would be dropped, and let it through")),
        FLAG("no-grace", &invocation->no_grace, N_("For reload: accept only the current serial")),
        FLAG("json", &invocation->json, N_("Print JSON, for scripts")),
        FLAG("version", &invocation->version, N_("Print the version")),
        {0}};
    g_autoptr(GOptionContext) options = g_option_context_new("[status|reload|off]");
    GOptionGroup *group = g_option_group_new(NULL, NULL, NULL, gateway, NULL);

    gateway->sources = g_ptr_array_new_with_free_func((GDestroyNotify)pr_source_free);
    gateway->exempt = pr_grants_new();
    gateway->dns = pr_prefixes_new();
    g_option_context_set_summary(options,
                                 _("On a VPN server, drops what a client's app is not granted."));
    g_option_context_set_main_group(options, group);
    g_option_context_add_main_entries(options, entries, GETTEXT_PACKAGE);
    return g_option_context_parse(options, &argc, &argv, error) &&
           (invocation->version || (read_operands(argv + 1, gateway, invocation, error) &&
                                    complete(gateway, invocation, error)));
}
