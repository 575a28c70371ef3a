/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fallback-rules.h"

#include "bpf/abi/link-kinds.h"

#include <string.h>

#define QUOTE(kind) "\"" kind "\", "
#define TUNNELS "$tunnels"

#define DNS "meta l4proto { tcp, udp } th %s 53"
#define ANY_DNS "meta l4proto { tcp, udp } th dport { 53, 853 }"
#define LONGEST_NAME 15
#define PEOPLE "1000-60000" /* user ids */
#define REFUSE "reject with icmpx type admin-prohibited"

/* As long as NetworkManager gives a VPN to connect. If the daemon dies meanwhile, the Internet
 * opens after this. */
#define CONNECTING "60s"

/* nft's words for the far side of a packet. */
typedef struct {
    const char *peer;
    const char *self;
    const char *port;
    const char *link;
    const char *ipsec;
} Direction;

static const Direction OUT = {"daddr", "saddr", "dport", "oif", "rt ipsec"};
static const Direction IN = {"saddr", "daddr", "sport", "iif", "meta ipsec"};

/* nft refuses elements that overlap. */
static void
add_set(GString *script, const char *name, const GArray *prefixes, gboolean ipv4)
{
    g_autoptr(GArray) sorted = g_array_copy((GArray *)prefixes);
    const PrPrefix *last = NULL;

    pr_prefixes_sort_unique(sorted);
    g_string_append_printf(script, "set %s%d {\ntype ipv%d_addr\nflags interval\n", name,
                           ipv4 ? 4 : 6, ipv4 ? 4 : 6);
    for (guint i = 0; i < sorted->len; i++) {
        const PrPrefix *prefix = &g_array_index(sorted, PrPrefix, i);
        g_autofree char *text = NULL;

        if (!pr_prefix_is_ipv4(prefix) != !ipv4 || (last && pr_prefix_contains(last, prefix)))
            continue;
        text = pr_prefix_to_cidr(prefix);
        g_string_append_printf(script, "%s%s", last ? ", " : "elements = { ", text);
        last = prefix;
    }
    g_string_append(script, last ? " }\n}\n" : "}\n");
}

static void
add_sets(GString *script, const char *name, const GArray *prefixes)
{
    add_set(script, name, prefixes, TRUE);
    add_set(script, name, prefixes, FALSE);
}

/* A rule for each family: if the peer is in the set and the packet meets the condition. */
G_GNUC_PRINTF(5, 6)
static void
add_rules(GString *script, const Direction *way, const char *set, const char *verdict,
          const char *condition, ...)
{
    g_autofree char *text = NULL;
    va_list arguments;

    va_start(arguments, condition);
    text = g_strdup_vprintf(condition, arguments);
    va_end(arguments);
    g_string_append_printf(script, "%s ip %s @%s4 %s\n", text, way->peer, set, verdict);
    g_string_append_printf(script, "%s ip6 %s @%s6 %s\n", text, way->peer, set, verdict);
}

/* After NAT, which can change where a packet goes. */
static void
begin_chain(GString *script, const char *hook)
{
    g_string_append_printf(script, "chain %s {\ntype filter hook %s priority 200\n", hook, hook);
}

/* What the BPF programs let through a guarded tunnel too: the upkeep of a link, and errors. */
static void
add_exempt_chain(GString *script)
{
    g_string_append(script, "chain " PR_FALLBACK_CHAIN " {\n"
                            "icmp type { 3, 11, 12 } accept\n"
                            "icmpv6 type { 1-4, 130-137, 143 } accept\n"
                            "meta l4proto 2 accept\n"
                            "ip daddr 255.255.255.255 udp sport 68 udp dport 67 accept\n"
                            "ip6 daddr ff02::1:2 udp sport 546 udp dport 547 accept\n"
                            "meta skuid < 1000 udp sport { 68, 546 } udp dport { 67, 547 } accept\n"
                            "}\n");
}

static void
close_internal(GString *script, const Direction *way, const char *verdict, const char *askers)
{
    g_string_append_printf(script, "meta %stype loopback accept\njump " PR_FALLBACK_CHAIN "\n",
                           way->link);
    if (way == &IN)
        g_string_append(script, "udp sport { 67, 547 } udp dport { 68, 546 } accept\n");
    add_rules(script, way, "dns", "accept", "%s" DNS, askers, way->port);
    add_rules(script, way, "internal", verdict, "meta %skind " TUNNELS, way->link);
    add_rules(script, way, "internal", verdict, "%s exists", way->ipsec);
}

/* Without the daemon the uplink's DNS servers are not known, so any may be asked. */
static void
close_protected(GString *script, const Direction *way, const char *verdict)
{
    add_rules(script, way, "protect", verdict, "meta %skind " TUNNELS, way->link);
    add_rules(script, way, "protect", verdict, "%s exists", way->ipsec);
    g_string_append_printf(script, DNS " accept\n", way->port);
    if (way == &OUT)
        g_string_append(script, "udp sport { 68, 546 } udp dport { 67, 547 } accept\n");
    add_rules(script, way, "servers", "accept", "%s", "");
    add_rules(script, way, "protect", verdict, "%s", "");
}

/* The output hook can tell a program at once that it is refused. The postrouting hook also sees
 * forwarded packets, and the link that a packet finally takes. */
static void
add_closed(GString *script, const PrFallbackPlan *plan)
{
    add_sets(script, "dns", plan->dns);
    add_sets(script, "protect", plan->protect);
    add_sets(script, "servers", plan->servers);
    begin_chain(script, "output");
    close_internal(script, &OUT, REFUSE, plan->resolver_only ? "meta skuid != " PEOPLE " " : "");
    close_protected(script, &OUT, REFUSE);
    g_string_append(script, "}\n");
    begin_chain(script, "postrouting");
    close_internal(script, &OUT, "drop", "");
    g_string_append(script, "}\n");
    begin_chain(script, "input");
    close_internal(script, &IN, "drop", "");
    close_protected(script, &IN, "drop");
    g_string_append(script, "}\n");
}

/* Only the daemon can attach the program that judges what is forwarded into a tunnel. */
static void
hold_forwarded(GString *script, const PrFallbackPlan *plan)
{
    begin_chain(script, "forward");
    for (guint i = 0; i < plan->links->len; i++)
        g_string_append_printf(script, "%s%u", i ? ", " : "meta oif { ",
                               g_array_index(plan->links, guint32, i));
    if (plan->links->len)
        g_string_append(script, " } accept\n");
    g_string_append(script, "meta oifkind " TUNNELS " jump " PR_FALLBACK_CHAIN "\n");
    add_rules(script, &OUT, "internal", "drop", "meta oifkind " TUNNELS);
    g_string_append(script, "}\n");
}

/* The BPF programs know what IPsec carries only from the daemon. It does not read the policies that
 * go by a device, which those programs hold, or by a mark, which only root can set. */
static void
hold_ipsec(GString *script, const PrFallbackPlan *plan, const Direction *way)
{
    begin_chain(script, way == &OUT ? "output" : "input");
    g_string_append_printf(script,
                           "%s missing accept\nmeta %skind " TUNNELS " accept\n"
                           "meta mark != 0 accept\njump " PR_FALLBACK_CHAIN "\n",
                           way->ipsec, way->link);
    for (guint i = 0; i < MIN(plan->ipsec_from->len, plan->ipsec_to->len); i++) {
        const PrPrefix *to = &g_array_index(plan->ipsec_to, PrPrefix, i);
        const char *family = pr_prefix_is_ipv4(to) ? "ip" : "ip6";
        g_autofree char *self = pr_prefix_to_cidr(&g_array_index(plan->ipsec_from, PrPrefix, i));
        g_autofree char *peer = pr_prefix_to_cidr(to);

        g_string_append_printf(script, "%s %s %s %s %s %s accept\n", family, way->self, self,
                               family, way->peer, peer);
    }
    if (plan->connecting)
        g_string_append(script, "meta nfproto @connecting drop\n");
    add_rules(script, way, "internal", "drop", "%s", "");
    g_string_append(script, "}\n");
}

/* A set of both families, which the kernel empties after a time. */
static void
add_timer(GString *script, const char *name, const char *time)
{
    g_string_append_printf(script,
                           "set %s {\ntype nf_proto\nflags timeout\n"
                           "elements = { ipv4 timeout %s, ipv6 timeout %s }\n}\n",
                           name, time, time);
}

static void
add_hold(GString *script, const PrFallbackPlan *plan)
{
    hold_forwarded(script, plan);
    if (!plan->ipsec)
        return;
    if (plan->connecting)
        add_timer(script, "connecting", CONNECTING);
    hold_ipsec(script, plan, &OUT);
    hold_ipsec(script, plan, &IN);
}

/* The firewall cannot tell programs apart, so every one loses what a routed one must not have. */
static void
add_kill_switch(GString *script, const PrFallbackPlan *plan)
{
    g_autoptr(GArray) local = pr_prefixes_new();

    pr_prefixes_add_private(local);
    pr_prefixes_add_text(local, "169.254.0.0/16; fe80::/10; " PR_LOCAL_GROUPS);
    add_sets(script, "local", local);
    g_string_append(script, "chain kill_switch {\ntype filter hook output priority 200\n"
                            "meta oiftype loopback accept\njump " PR_FALLBACK_CHAIN "\n" ANY_DNS
                            " " REFUSE "\n");
    if (!plan->no_lan)
        add_rules(script, &OUT, "local", "accept", "%s", "");
    g_string_append(script, REFUSE "\n}\n");
}

/* nft knows only a final “*”. For route=vpn, to take in more bridges is safe. */
static char *
spell_bridge(const PrRoutedBridge *bridge)
{
    int plain = (int)strcspn(bridge->name, "*?[\\");

    return plain ? g_strdup_printf("name \"%.*s%s\"", MIN(plain, LONGEST_NAME), bridge->name,
                                   bridge->name[plain] ? "*" : "")
                 : g_strdup("kind \"bridge\"");
}

static void
confine_bridge(GString *script, const PrRoutedBridge *bridge, const char *name)
{
    if (bridge->link)
        g_string_append_printf(script, "meta iif%s meta oif %u accept\n", name, bridge->link);
    g_string_append_printf(script, "meta iif%s meta oif%s accept\n", name, name);
    g_string_append_printf(script, "meta iif%s " ANY_DNS " " REFUSE "\n", name);
    if (bridge->lan)
        add_rules(script, &OUT, "lan", "accept", "meta iif%s", name);
    g_string_append_printf(script, "meta iif%s " REFUSE "\n", name);
}

/* Its queries to this machine would go on by the machine's own route. */
static void
redirect_bridge_dns(GString *script, const PrRoutedBridge *bridge, const char *name)
{
    for (guint i = 0; i < bridge->dns->len; i++) {
        const PrPrefix *server = &g_array_index(bridge->dns, PrPrefix, i);
        g_autofree char *address = pr_addr_to_string(server->addr);

        g_string_append_printf(script, "meta iif%s meta nfproto ipv%d " DNS " dnat ip%s to %s\n",
                               name, pr_prefix_is_ipv4(server) ? 4 : 6, "dport",
                               pr_prefix_is_ipv4(server) ? "" : "6", address);
    }
}

static void
add_bridges(GString *script, const PrFallbackPlan *plan)
{
    const GPtrArray *bridges = plan->bridges;
    g_autoptr(GString) redirects = g_string_new(NULL);
    g_autoptr(GString) lookups = g_string_new(NULL);

    add_sets(script, "lan", plan->lan);
    g_string_append(script, "chain routed_bridges {\ntype filter hook forward priority 200\n"
                            "jump " PR_FALLBACK_CHAIN "\n");
    for (guint i = 0; i < bridges->len; i++) {
        const PrRoutedBridge *bridge = bridges->pdata[i];
        g_autofree char *name = spell_bridge(bridge);

        if (bridge->vpn)
            confine_bridge(script, bridge, name);
        else
            g_string_append_printf(script, "meta iif%s accept\n", name);
        if (!*bridge->name)
            continue;
        redirect_bridge_dns(redirects, bridge, name);
        g_string_append_printf(lookups, "meta iif%s " ANY_DNS " %s\n", name,
                               bridge->vpn ? REFUSE : "accept");
    }
    g_string_append_printf(script,
                           "}\nchain bridge_lookups {\ntype filter hook input priority 200\n"
                           "jump " PR_FALLBACK_CHAIN "\n%s}\n",
                           lookups->str);
    if (redirects->len)
        g_string_append_printf(script,
                               "chain bridge_dns {\ntype nat hook prerouting priority -110\n"
                               "jump " PR_FALLBACK_CHAIN "\n%s}\n",
                               redirects->str);
}

char *
pr_fallback_rules(const PrFallbackPlan *plan, PrFallbackMode mode)
{
    /* Deleting a table that is not there would be an error. */
    GString *script =
        g_string_new("add table " PR_FALLBACK_TABLE "\ndelete table " PR_FALLBACK_TABLE "\n");

    if (mode == PR_FALLBACK_NONE)
        return g_string_free(script, FALSE);
    g_string_append_printf(script, "define tunnels = { " PR_VPN_KINDS(QUOTE) "%s}\n",
                           plan->overlays ? PR_OVERLAY_KINDS(QUOTE) : "");
    g_string_append(script, "table " PR_FALLBACK_TABLE " {\n");
    add_sets(script, "internal", plan->internal);
    add_exempt_chain(script);
    (mode == PR_FALLBACK_CLOSED ? add_closed : add_hold)(script, plan);
    if (plan->kill_switch && mode == PR_FALLBACK_CLOSED)
        add_kill_switch(script, plan);
    if (plan->bridges->len)
        add_bridges(script, plan);
    return g_string_free(g_string_append(script, "}\n"), FALSE);
}

/* The timer stands still during a suspend, and the date can be set back, so either ends it. */
char *
pr_fallback_rules_pause(gint64 now, gint64 until)
{
    gint64 left = MAX(until - now, 1);
    /* nft takes only so many digits for each unit. */
    g_autofree char *time = g_strdup_printf("%dd%ds", (int)(left / 86400), (int)(left % 86400));
    GString *script = g_string_new("table " PR_FALLBACK_TABLE " {\n");

    add_timer(script, "paused", time);
    g_string_append_printf(script,
                           "chain " PR_FALLBACK_CHAIN " {\n"
                           "meta time < %" G_GINT64_FORMAT " meta nfproto @paused accept\n}\n}\n",
                           until);
    return g_string_free(script, FALSE);
}
