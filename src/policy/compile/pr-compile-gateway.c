/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-compile-gateway.h"

#include "pr-dns-rules.h"
#include "pr-facts.h"

typedef struct {
    const PrGatewayFacts *facts;
    GArray *rows;
    GArray *numbers;  /* rows of the table of apps' numbers, unsorted */
    GArray *versions; /* rows of the policies table */
    GArray *internal; /* ranges of versions */
    GArray *enforced;
    guint64 flags;
} Compiler;

typedef struct {
    guint slot;
    const char *scope;
    GPtrArray *all_allow; /* what the apps have between them; these own nothing */
    GPtrArray *all_accept;
} Version;

static void
add_row(Compiler *compiler, const Version *version, guint number, guint32 token,
        const GPtrArray *allow, const GPtrArray *accept)
{
    guint32 app =
        pr_rows_write_app(compiler->rows, (struct pr_app_row){.token = token, .number = number},
                          allow, accept, version->scope);

    pr_rows_add(compiler->numbers, number, version->slot, number, app);
    compiler->flags |= accept && accept->len ? PR_HAS_ACCEPTS : 0;
}

static void
add_number(Compiler *compiler, const Version *version, guint number, guint32 token,
           GPtrArray *allow, GPtrArray *accept)
{
    add_row(compiler, version, number, token, allow, accept);
    g_ptr_array_extend(version->all_allow, allow, NULL, NULL);
    if (accept)
        g_ptr_array_extend(version->all_accept, accept, NULL, NULL);
}

/* Under dns=none, a client still looks up the host names in its grants. */
const GArray *
pr_gateway_dns_servers(const PrPolicy *policy, const GArray *fallback)
{
    if (policy->disarmed || (policy->no_dns && !policy->hosts->len))
        return NULL;
    return policy->dns->len ? policy->dns : fallback;
}

static GPtrArray *
dns_grants(const PrGatewayFacts *facts, const PrPolicy *policy)
{
    const GArray *servers = pr_gateway_dns_servers(policy, facts->dns);
    GPtrArray *grants = pr_grants_new();

    if (servers)
        pr_grants_add_dns(grants, servers);
    return grants;
}

/* Returns what is internal to it. */
static GArray *
add_reach(Compiler *compiler, const PrPolicy *policy, guint slot)
{
    GArray *internal = g_array_copy(policy->protect);

    /* What a faulty `protect` was meant to cover is unknown, and most likely private. */
    if (!internal->len || (policy->doubtful & PR_REACH_PROTECT))
        pr_prefixes_add_private(internal);
    pr_ranges_add(&compiler->internal, internal, G_GUINT64_CONSTANT(1) << slot);
    pr_ranges_add(&compiler->enforced, policy->enforce, 1);
    return internal;
}

static void
add_numbers(Compiler *compiler, const PrAssignment *assignment, const PrPolicy *policy, guint slot)
{
    g_autoptr(GPtrArray) dns = dns_grants(compiler->facts, policy);
    g_autoptr(GPtrArray) all_allow = g_ptr_array_new();
    g_autoptr(GPtrArray) all_accept = g_ptr_array_new();
    Version version = {slot, assignment->uuid, all_allow, all_accept};

    add_number(compiler, &version, PR_NUMBER_EVERYONE, 0, policy->everyone, NULL);
    add_number(compiler, &version, PR_NUMBER_KERNEL, 0, policy->kernel, NULL);
    add_number(compiler, &version, PR_NUMBER_FORWARDED, 0, policy->forwarded, NULL);
    add_number(compiler, &version, PR_NUMBER_DNS, 0, dns, NULL);
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (!app->faulty && app->number)
            add_number(compiler, &version, app->number, pr_name_token(assignment->uuid, app),
                       app->allow, app->accept);
    }
    add_row(compiler, &version, PR_NUMBER_UPKEEP, 0, all_allow, all_accept);
}

static void
add_current(Compiler *compiler, const PrAssignment *assignment, guint slot)
{
    g_array_unref(add_reach(compiler, assignment->current, slot));
    pr_rows_add(compiler->versions, policy, 0, G_GUINT64_CONSTANT(1) << slot,
                pr_name_token(assignment->uuid, NULL), assignment->current->serial & PR_SERIAL_MASK,
                0);
    add_numbers(compiler, assignment, assignment->current, slot);
}

/* Of versions whose tags look the same, the newest counts. */
static gboolean
is_hidden(const GArray *formers, guint index, guint mask)
{
    guint64 serial = g_array_index(formers, PrFormer, index).policy->serial;

    for (guint i = 0; i < index; i++) {
        if (!((g_array_index(formers, PrFormer, i).policy->serial ^ serial) & mask))
            return TRUE;
    }
    return FALSE;
}

/* They share the slot after the current version's, for what is internal and who may be written to.
 */
static void
add_formers(Compiler *compiler, const PrAssignment *assignment, guint slot)
{
    static const guint masks[] = {PR_IPV4_SERIAL_MASK, PR_SERIAL_MASK};
    g_autoptr(GPtrArray) none = g_ptr_array_new();
    g_autoptr(GPtrArray) accepts = g_ptr_array_new();

    for (guint i = 0; i < assignment->formers->len; i++) {
        const PrFormer *former = &g_array_index(assignment->formers, PrFormer, i);
        g_autoptr(GArray) internal = add_reach(compiler, former->policy, slot + 1);
        g_autoptr(GArray) ranges = pr_ranges_from_prefixes(internal, 1);
        guint64 table = pr_rows_write_ranges(compiler->rows, ranges, NULL);

        add_numbers(compiler, assignment, former->policy, PR_FORMER(slot, i));
        for (guint j = 0; j < G_N_ELEMENTS(masks); j++) {
            if (!is_hidden(assignment->formers, i, masks[j]))
                pr_rows_add(compiler->versions, former, PR_FORMER(slot, masks[j]),
                            former->policy->serial & masks[j], table, PR_FORMER(slot, i),
                            former->until);
        }
        for (guint j = 0; j < former->policy->apps->len; j++) {
            const PrApp *app = former->policy->apps->pdata[j];

            if (!app->faulty)
                g_ptr_array_extend(accepts, app->accept, NULL, NULL);
        }
    }
    if (accepts->len)
        add_row(compiler, &(Version){.slot = slot + 1, assignment->uuid}, PR_NUMBER_UPKEEP, 0, none,
                accepts);
}

static guint64
write_peers(Compiler *compiler)
{
    const GArray *assignments = compiler->facts->assignments;
    g_autoptr(GArray) entries = pr_entries_new();
    g_autoptr(GArray) ranges = NULL;

    for (guint i = 0; i < assignments->len; i++) {
        const PrAssignment *assignment = &g_array_index(assignments, PrAssignment, i);

        add_current(compiler, assignment, 2 * i);
        add_formers(compiler, assignment, 2 * i);
        for (guint j = 0; j < assignment->peers->len; j++)
            pr_entries_add(entries, &g_array_index(assignment->peers, PrPrefix, j), i + 1);
    }
    ranges = pr_ranges_from_entries(entries);
    return pr_rows_write_ranges(compiler->rows, ranges, NULL);
}

/* Returns whether there is any DNS server to believe. */
static gboolean
write_dns_rules(GArray *rows, const PrGatewayFacts *facts)
{
    g_autoptr(GArray) dns_rules = pr_rows_new();
    gboolean any = FALSE;

    for (guint i = 0; i < facts->assignments->len; i++) {
        const PrAssignment *assignment = &g_array_index(facts->assignments, PrAssignment, i);

        pr_dns_rules_add_servers(dns_rules, facts->secret, 0, assignment->dns, PR_BIT(i));
        pr_dns_rules_add_names(dns_rules, facts->secret, assignment->hosts, assignment->uuid,
                               PR_BIT(i));
        any |= assignment->dns->len > 0;
    }
    pr_dns_rules_write(rows, dns_rules, facts->secret);
    return any;
}

GArray *
pr_compile_gateway(const PrGatewayFacts *facts)
{
    GArray *rows = g_array_set_size(pr_rows_new(), PR_HEADER_ROWS);
    g_autoptr(GArray) numbers = pr_rows_new();
    g_autoptr(GArray) versions = pr_rows_new();
    g_autoptr(GArray) everything = pr_prefixes_new();
    Compiler compiler = {facts, rows, numbers, versions, pr_ranges_new(), pr_ranges_new(), 0};
    struct pr_network_row network = {0};
    struct pr_access_row access = {0};
    struct pr_policies_row all = {0};

    g_assert(facts->assignments->len <= PR_MAX_ASSIGNMENTS);
    if (!facts->observe)
        pr_prefixes_add_everything(everything);
    pr_ranges_add(&compiler.enforced, everything, 1);
    all.peers = write_peers(&compiler);
    all.table = pr_rows_write_sorted(rows, versions);
    access.match_keys = pr_rows_write_sorted(rows, numbers);
    access.enforced = pr_rows_write_ranges(rows, compiler.enforced, NULL);
    access.spared = pr_rows_write_grants(rows, facts->exempt);
    network.internal_prefixes = pr_rows_write_ranges(rows, compiler.internal, NULL);
    network.flags = compiler.flags | (write_dns_rules(rows, facts) ? PR_HAS_SERVERS : 0);
    pr_rows_write_header(rows, &network, &access, &all);
    g_array_unref(compiler.internal);
    g_array_unref(compiler.enforced);
    return rows;
}
