/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-replay.h"

#include "base/pr-text.h"
#include "policy/pr-host-name.h"
#include "pr-simulated-machine.h"

#include <netinet/in.h>
#include <string.h>

#define ANY_USER (PR_LAST_SYSTEM_UID + 1)

struct PrReplay {
    PrPolicy *policy;
    GArray *rows;
    GHashTable *indices; /* by PrApp */
    GHashTable *tokens;  /* guint64, by the policy's names; a wildcard's is without its “*” */
    GHashTable *learned; /* a set of pr_learned_key */
    GArray *matching;    /* guint64: the tokens of the names that match the flow in question */
};

static guint
key_hash(gconstpointer data)
{
    const struct pr_learned_key *key = data;

    return key->token + key->addr.hi + key->addr.lo;
}

static gboolean
key_equal(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(struct pr_learned_key)) == 0;
}

static void
add_name(PrReplay *replay, char *name, const GArray *addresses)
{
    struct pr_learned_key key = {pr_text_token(PR_SIMULATED_SCOPE, name), {0, 0}};

    g_hash_table_insert(replay->tokens, name + pr_host_name_is_wildcard(name),
                        g_memdup2(&key.token, sizeof(key.token)));
    for (guint i = 0; addresses && i < addresses->len; i++) {
        key.addr = g_array_index(addresses, PrPrefix, i).addr;
        g_hash_table_add(replay->learned, g_memdup2(&key, sizeof(key)));
    }
}

PrReplay *
pr_replay_new(PrPolicy *policy, GHashTable *hosts)
{
    PrReplay *replay = g_new(PrReplay, 1);

    *replay = (PrReplay){pr_policy_ref(policy),
                         pr_simulated_machine_compile(policy),
                         g_hash_table_new(NULL, NULL),
                         g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free),
                         g_hash_table_new_full(key_hash, key_equal, g_free, NULL),
                         g_array_new(FALSE, FALSE, sizeof(guint64))};
    for (guint i = 0; i < policy->hosts->len; i++)
        add_name(replay, policy->hosts->pdata[i],
                 hosts ? g_hash_table_lookup(hosts, policy->hosts->pdata[i]) : NULL);
    for (guint i = 0; i < policy->apps->len; i++)
        g_hash_table_insert(replay->indices, policy->apps->pdata[i], GUINT_TO_POINTER(i));
    return replay;
}

void
pr_replay_free(PrReplay *replay)
{
    g_array_unref(replay->rows);
    g_hash_table_unref(replay->indices);
    g_hash_table_unref(replay->tokens);
    g_hash_table_unref(replay->learned);
    g_array_unref(replay->matching);
    pr_policy_unref(replay->policy);
    g_free(replay);
}

static gboolean
is_learned(const struct pr_learned_key *key, gpointer data)
{
    const PrReplay *replay = data;

    for (guint i = 0; i < replay->matching->len; i++) {
        if (g_array_index(replay->matching, guint64, i) == key->token)
            return TRUE;
    }
    return g_hash_table_size(replay->learned) && g_hash_table_contains(replay->learned, key);
}

static void
match_name(PrReplay *replay, const char *host)
{
    g_array_set_size(replay->matching, 0);
    for (const char *rest = host; rest && *rest; rest = strchr(rest + 1, '.')) {
        const guint64 *token = g_hash_table_lookup(replay->tokens, rest);

        if (token)
            g_array_append_vals(replay->matching, token, 1);
    }
}

static PrSubject
make_subject(const PrReplay *replay, const PrReplaySubject *who)
{
    gpointer index;
    struct pr_file_id file = g_hash_table_lookup_extended(replay->indices, who->app, NULL, &index)
                                 ? PR_SIMULATED_FILE(GPOINTER_TO_UINT(index))
                                 : (struct pr_file_id){PR_KIND_NONE, 0, 0};

    if (who->kind)
        return (PrSubject){{who->kind, 0, 0}, .ancestors = {file}, .uid = PR_NO_UID};
    return (PrSubject){file, .cgroups = {file.number}, .uid = ANY_USER, .taint = who->taint,
                       .cgroup_taint = who->taint};
}

static PrFlow
make_flow(const PrReplayFlow *flow)
{
    return (PrFlow){flow->addr, .port = flow->inbound ? 0 : flow->port,
                    .local_port = flow->inbound ? flow->port : 0,
                    .proto = flow->proto == PR_PROTO_TCP   ? IPPROTO_TCP
                             : flow->proto == PR_PROTO_UDP ? IPPROTO_UDP
                                                           : IPPROTO_ICMP,
                    .roles = flow->inbound ? PR_AS_SERVER : PR_AS_CLIENT};
}

PrDecision
pr_replay_decide(PrReplay *replay, const PrReplaySubject *who, const PrReplayFlow *logged)
{
    PrSubject subject = make_subject(replay, who);
    PrFlow flow = make_flow(logged);
    PrEvaluator evaluator = {replay->rows, pr_simulated_machine_cgroup_token, replay, is_learned,
                             NULL};

    match_name(replay, logged->host);
    return pr_evaluate(&evaluator, &subject, &flow, PR_SIMULATED_TUNNEL);
}

PrDecision
pr_replay_decide_local(PrReplay *replay, const PrApp *listener, const PrReplaySubject *client,
                       const PrReplayFlow *logged)
{
    PrSubject first = make_subject(replay, &(PrReplaySubject){.app = listener});
    PrSubject second = make_subject(replay, client);
    PrFlow flow = make_flow(logged);
    PrEvaluator evaluator = {replay->rows, pr_simulated_machine_cgroup_token, .data = NULL};

    return pr_evaluate_local_client(&evaluator, &first, &second, &flow);
}
