/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-maps.h"

#include "base/pr-instance.h"
#include "pr-enforcer-private.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>

#define BATCH 1024

guint64
pr_learned_secret(PrEnforcer *enforcer)
{
    guint64 secret = pr_counter_get(enforcer->bpf, PR_COUNTER_NAME_KEY);

    /* Early in a boot the kernel's pool may not be ready, and this must not wait for it. */
    if (!secret && getrandom(&secret, sizeof(secret), GRND_INSECURE) > 0)
        pr_counter_set(enforcer->bpf, PR_COUNTER_NAME_KEY, secret);
    return secret;
}

gboolean
pr_learned_has(const struct pr_learned_key *key, gpointer enforcer)
{
    struct pr_learned value;

    return bpf_map_lookup_elem(PR_MAP_FD((PrEnforcer *)enforcer, learned), key, &value) == 0;
}

gboolean
pr_learned_is_current(const struct pr_learned_key *key, gpointer enforcer)
{
    struct pr_learned value;

    return bpf_map_lookup_elem(PR_MAP_FD((PrEnforcer *)enforcer, learned), key, &value) == 0 &&
           value.expires > pr_boot_ms() / 1000;
}

void
pr_learned_add(PrEnforcer *enforcer, const struct pr_learned_key *key, guint32 expires)
{
    struct pr_learned value = {0};

    if (bpf_map_lookup_elem(PR_MAP_FD(enforcer, learned), key, &value) == 0 &&
        value.expires >= expires)
        return;
    value.written = PR_LEARNED_TIME(pr_boot_ms());
    value.expires = expires;
    bpf_map_update_elem(PR_MAP_FD(enforcer, learned), key, &value, BPF_ANY);
}

void
pr_learned_add_alias(PrEnforcer *enforcer, guint64 target, const struct pr_dns_match *alias)
{
    int map = PR_MAP_FD(enforcer, dns_aliases);
    struct pr_dns_match other;

    for (guint64 key = target; key - target < PR_MAX_MATCHES; key++) {
        if (bpf_map_lookup_elem(map, &key, &other) != 0 ||
            (other.token == alias->token && other.expires < alias->expires))
            bpf_map_update_elem(map, &key, alias, BPF_ANY);
        else if (other.token != alias->token)
            continue;
        return;
    }
}

void
pr_learned_remove(PrEnforcer *enforcer, const PrLearned *learned)
{
    struct pr_learned last;

    if (bpf_map_lookup_and_delete_elem(PR_MAP_FD(enforcer, learned), &learned->key, &last) == 0 &&
        last.expires > learned->value.expires)
        pr_learned_add(enforcer, &learned->key, last.expires);
}

/* An array of each key with its value right after it. */
static GArray *
list_entries(const struct bpf_map *map)
{
    guint32 key_size = bpf_map__key_size(map), value_size = bpf_map__value_size(map), token = 0;
    GArray *entries = g_array_new(FALSE, FALSE, key_size + value_size);
    g_autofree char *keys = g_malloc_n(BATCH, key_size);
    g_autofree char *values = g_malloc_n(BATCH, value_size);
    gboolean more = TRUE;

    for (gboolean first = TRUE; more; first = FALSE) {
        guint32 count = BATCH;
        int result = bpf_map_lookup_batch(bpf_map__fd(map), first ? NULL : &token, &token, keys,
                                          values, &count, NULL);

        more = result == 0;
        for (gsize i = 0; (more || result == -ENOENT) && i < count; i++) {
            char *entry;

            g_array_set_size(entries, entries->len + 1);
            entry = entries->data + (gsize)(entries->len - 1) * (key_size + value_size);
            memcpy(entry, keys + i * key_size, key_size);
            memcpy(entry + key_size, values + i * value_size, value_size);
        }
    }
    return entries;
}

GArray *
pr_learned_list(const PrEnforcer *enforcer)
{
    return list_entries(enforcer->bpf->maps.learned);
}

char *
pr_learned_name_of(const PrEnforcer *enforcer, PrAddr addr)
{
    struct pr_dns_answer answer;

    if (bpf_map_lookup_elem(PR_MAP_FD(enforcer, dns_answers), &addr, &answer) != 0 || !*answer.name)
        return NULL;
    return g_strndup(answer.name, sizeof(answer.name));
}

GArray *
pr_learned_list_answers(const PrEnforcer *enforcer)
{
    return list_entries(enforcer->bpf->maps.dns_answers);
}
