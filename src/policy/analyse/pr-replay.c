/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-replay.h"

#include "base/pr-text.h"
#include "policy/compile/pr-compile.h"
#include "policy/pr-host-name.h"

#include <netinet/in.h>
#include <string.h>

#define SCOPE ""
#define TUNNEL 1
#define ANY_USER (PR_LAST_SYSTEM_UID + 1)

struct PrReplay {
    PrFacts *facts;
    GArray *rows;
    GHashTable *ids;     /* by PrApp: the number that stands for its file and its cgroup */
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
    struct pr_learned_key key = {pr_text_token(SCOPE, name), {0, 0}};

    g_hash_table_insert(replay->tokens, name + pr_host_name_is_wildcard(name),
                        g_memdup2(&key.token, sizeof(key.token)));
    for (guint i = 0; addresses && i < addresses->len; i++) {
        key.addr = g_array_index(addresses, PrPrefix, i).addr;
        g_hash_table_add(replay->learned, g_memdup2(&key, sizeof(key)));
    }
}

static void
add_identity(PrReplay *replay, PrApp *app, guint id)
{
    PrIdentity *identity = pr_facts_add_identity(replay->facts, 0, app);
    PrFileId file = {PR_FIRST_VOLUME, id, 1};

    g_hash_table_insert(replay->ids, app, GUINT_TO_POINTER(id));
    g_array_append_val(identity->files, file);
    g_array_append_val(identity->units, file.number);
    g_array_append_val(identity->cgroups, file.number);
    pr_intervals_add(identity->uids, ANY_USER, ANY_USER);
}

PrReplay *
pr_replay_new(PrPolicy *policy, GHashTable *hosts)
{
    PrReplay *replay = g_new(PrReplay, 1);
    PrTunnel *tunnel;

    *replay = (PrReplay){pr_facts_new(),
                         NULL,
                         g_hash_table_new(NULL, NULL),
                         g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free),
                         g_hash_table_new_full(key_hash, key_equal, g_free, NULL),
                         g_array_new(FALSE, FALSE, sizeof(guint64))};
    pr_facts_add_policy(&replay->facts->policies, policy, SCOPE);
    for (guint i = 0; i < policy->hosts->len; i++)
        add_name(replay, policy->hosts->pdata[i],
                 hosts ? g_hash_table_lookup(hosts, policy->hosts->pdata[i]) : NULL);
    for (guint i = 0; i < policy->apps->len; i++)
        add_identity(replay, policy->apps->pdata[i], i + 1);
    /* A tunnel without routes, so all that enters it is internal. */
    tunnel = pr_facts_add_tunnel(&replay->facts->network, PR_BIT(0));
    g_array_append_vals(tunnel->links, &(guint32){TUNNEL}, 1);
    replay->rows = pr_compile(replay->facts);
    return replay;
}

void
pr_replay_free(PrReplay *replay)
{
    g_array_unref(replay->rows);
    g_hash_table_unref(replay->ids);
    g_hash_table_unref(replay->tokens);
    g_hash_table_unref(replay->learned);
    g_array_unref(replay->matching);
    pr_facts_free(replay->facts);
    g_free(replay);
}

static guint64
own_token(guint64 id, G_GNUC_UNUSED gpointer data)
{
    return id;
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
    guint64 id = GPOINTER_TO_UINT(g_hash_table_lookup(replay->ids, who->app));
    PrFileId file = {id ? PR_FIRST_VOLUME : PR_KIND_NONE, id, id != 0};

    if (who->kind)
        return (PrSubject){{who->kind, 0, 0}, .ancestors = {file}, .uid = PR_NO_UID};
    return (PrSubject){file, .cgroups = {id}, .uid = ANY_USER, .taint = who->taint,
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

    match_name(replay, logged->host);
    return pr_evaluate(&(PrEvaluator){replay->rows, own_token, replay, is_learned, NULL}, &subject,
                       &flow, TUNNEL);
}

PrDecision
pr_replay_decide_local(PrReplay *replay, const PrApp *listener, const PrReplaySubject *client,
                       const PrReplayFlow *logged)
{
    PrSubject first = make_subject(replay, &(PrReplaySubject){.app = listener});
    PrSubject second = make_subject(replay, client);
    PrFlow flow = make_flow(logged);

    return pr_evaluate_local_client(&(PrEvaluator){replay->rows, own_token, .data = replay}, &first,
                                    &second, &flow);
}
