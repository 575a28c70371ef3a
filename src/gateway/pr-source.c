/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-source.h"

#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"
#include "policy/pr-signed.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-profile.h"

#include <string.h>

/* The first has the newest former version, and is all that a gateway with one of those knows. */
#define SAVED_TYPE "(ssa{ss}a{ss}u" PR_HOSTS_VARIANT ")"
#define OLDER_TYPE "a(a{ss}u)"
#define OLDER_KEY "older "

static void
former_clear(gpointer former)
{
    pr_policy_unref(((PrFormer *)former)->policy);
}

static gboolean
parse_peers(const char *text, GArray *peers, GError **error)
{
    g_autofree char *spaced = g_strdelimit(g_strdup(text), ";", ' ');
    g_auto(GStrv) words = pr_text_words(spaced);

    for (char **word = words; *word; word++) {
        PrPrefix prefix;

        if (!pr_prefix_parse(*word, &prefix, error))
            return FALSE;
        g_array_append_val(peers, prefix);
    }
    pr_prefixes_sort_unique(peers);
    return peers->len ||
           pr_refuse_value(error, text, _("names no peers; write PREFIX,PREFIX=FILE"));
}

PrSource *
pr_source_new(const char *option, GError **error)
{
    const char *equals = g_file_test(option, G_FILE_TEST_EXISTS) ? NULL : strchr(option, '=');
    g_autofree char *list = equals ? g_strndup(option, equals - option) : NULL;
    g_autoptr(GHashTable) nothing = pr_data_new();
    g_autoptr(GArray) peers = pr_prefixes_new();
    PrSource *source;

    if (list && !parse_peers(list, peers, error))
        return NULL;
    source = g_new0(PrSource, 1);
    source->scope = pr_prefixes_to_string(peers);
    if (!list)
        pr_prefixes_add_everything(peers);
    pr_prefixes_sort_unique(peers);
    source->peers = g_steal_pointer(&peers);
    source->path = g_canonicalize_filename(equals ? equals + 1 : option, NULL);
    source->uuid = g_strdup("");
    source->name = g_filename_display_basename(source->path);
    source->current = pr_policy_parse(nothing);
    pr_policy_disarm(source->current);
    source->formers = g_array_new(FALSE, FALSE, sizeof(PrFormer));
    g_array_set_clear_func(source->formers, former_clear);
    return source;
}

void
pr_source_free(PrSource *source)
{
    char *texts[] = {source->scope, source->path, source->uuid, source->name, source->failure};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        g_free(texts[i]);
    g_array_unref(source->peers);
    pr_policy_unref(source->current);
    g_array_unref(source->formers);
    g_clear_pointer(&source->hosts, pr_dns_refresh_free);
    g_free(source);
}

guint32
pr_former_grace_left(const PrFormer *former)
{
    gint64 left = former->until - pr_boot_ms() / 1000;

    return MAX(left, 0);
}

static gboolean
is_trusted(const PrAuthorities *authorities, const PrPolicy *policy, const char *uuid)
{
    return !authorities->required || pr_authorities_find_signer(authorities, policy, uuid);
}

static gboolean
check(const PrSource *source, const PrAuthorities *authorities, const PrPolicy *policy,
      const char *uuid, GError **error)
{
    const PrPolicy *held = source->current;

    if (!is_trusted(authorities, policy, uuid))
        return pr_fail(error, PR_ERROR_INVALID, "signature: %s",
                       pr_authorities_describe_refusal(policy));
    if (authorities->required && held->signature && g_str_equal(uuid, source->uuid) &&
        policy->serial <= held->serial && !g_str_equal(policy->signature, held->signature) &&
        is_trusted(authorities, held, uuid))
        return pr_fail(
            error, PR_ERROR_INVALID,
            _("serial: %llu is not newer than %llu, which stays in force; sign it with a "
              "higher serial"),
            (unsigned long long)policy->serial, (unsigned long long)held->serial);
    return TRUE;
}

static void
adopt(PrSource *source, NMConnection *profile, const char *uuid, PrPolicy *policy, guint32 grace)
{
    g_autoptr(PrPolicy) old = source->current;

    pr_policy_keep_reach(policy, old);
    if (policy->retired)
        pr_policy_disarm(policy);
    source->current = pr_policy_ref(policy);
    if (policy->retired || !g_str_equal(uuid, source->uuid))
        g_array_set_size(source->formers, 0);
    else if (policy->serial != old->serial && !old->disarmed)
        g_array_prepend_vals(source->formers,
                             &(PrFormer){pr_policy_ref(old), pr_boot_ms() / 1000 + grace}, 1);
    g_free(source->uuid);
    source->uuid = g_strdup(uuid);
    g_free(source->name);
    source->name = g_strdup(nm_connection_get_id(profile));
}

static gboolean
read_file(PrSource *source, const PrAuthorities *authorities, guint32 grace, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = pr_keyfile_read(source->path, problems, error);
    g_autoptr(GHashTable) data = profile ? pr_profile_get_data(profile) : NULL;
    g_autoptr(PrPolicy) policy = data ? pr_policy_parse(data) : NULL;
    const char *uuid =
        profile && nm_connection_get_uuid(profile) ? nm_connection_get_uuid(profile) : "";
    /* Clients would not read such a file as its author meant, if at all. */
    g_autofree char *fault = problems->len ? pr_problem_to_string(problems->pdata[0]) : NULL;

    if (policy && fault)
        return pr_fail(error, PR_ERROR_INVALID, "%s", fault);
    if (!policy || !check(source, authorities, policy, uuid, error))
        return FALSE;
    adopt(source, profile, uuid, policy, grace);
    return TRUE;
}

gboolean
pr_source_reload(PrSource *source, const PrAuthorities *authorities, guint32 grace)
{
    g_autoptr(GError) error = NULL;

    g_clear_pointer(&source->failure, g_free);
    if (!read_file(source, authorities, grace, &error))
        source->failure = g_strdup_printf("%s: %s", source->path, error->message);
    if (!is_trusted(authorities, source->current, source->uuid))
        pr_policy_disarm(source->current);
    for (guint i = source->formers->len; i > 0; i--) {
        const PrFormer *former = &g_array_index(source->formers, PrFormer, i - 1);

        if (!grace || i > PR_MAX_FORMERS || !pr_former_grace_left(former) ||
            former->policy->serial == source->current->serial ||
            !is_trusted(authorities, former->policy, source->uuid))
            g_array_remove_index(source->formers, i - 1);
    }
    return !error;
}

void
pr_source_save(const PrSource *source, GVariantDict *state)
{
    const PrFormer *formers = source->formers->len ? (PrFormer *)source->formers->data : NULL;
    GVariantBuilder older = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(OLDER_TYPE));
    g_autofree char *key = g_strconcat(OLDER_KEY, source->scope, NULL);
    g_autoptr(GHashTable) nothing = pr_data_new();

    g_variant_dict_insert(state, source->scope, "(ss@*@*u@*)", source->uuid, source->name,
                          pr_data_to_variant(source->current->normal),
                          pr_data_to_variant(formers ? formers->policy->normal : nothing),
                          formers ? formers->until : 0, pr_data_to_variant(nothing));
    for (guint i = 1; formers && i < source->formers->len; i++)
        g_variant_builder_add(&older, "(@*u)", pr_data_to_variant(formers[i].policy->normal),
                              formers[i].until);
    g_variant_dict_insert_value(state, key, g_variant_builder_end(&older));
}

static PrPolicy *
parse_saved(GVariant *variant, guint index)
{
    g_autoptr(GVariant) keys = g_variant_get_child_value(variant, index);
    g_autoptr(GHashTable) data = pr_data_from_variant(keys);
    PrPolicy *policy = g_hash_table_size(data) ? pr_policy_parse(data) : NULL;

    if (policy && policy->retired)
        pr_policy_disarm(policy);
    return policy;
}

/* Its keys are the child `index`, and the end of its grace the next. */
static void
load_former(PrSource *source, GVariant *variant, guint index)
{
    PrFormer former = {parse_saved(variant, index), 0};

    g_variant_get_child(variant, index + 1, "u", &former.until);
    if (former.policy)
        g_array_append_val(source->formers, former);
}

void
pr_source_load(PrSource *source, GVariant *state)
{
    g_autofree char *key = g_strconcat(OLDER_KEY, source->scope, NULL);
    g_autoptr(GVariant) saved =
        g_variant_lookup_value(state, source->scope, G_VARIANT_TYPE(SAVED_TYPE));
    g_autoptr(GVariant) older = g_variant_lookup_value(state, key, G_VARIANT_TYPE(OLDER_TYPE));
    g_autoptr(GVariant) hosts = NULL;
    PrPolicy *current = saved ? parse_saved(saved, 2) : NULL;

    if (!current)
        return;
    g_free(source->uuid);
    g_free(source->name);
    g_variant_get(saved, "(ss**u@*)", &source->uuid, &source->name, NULL, NULL, NULL, &hosts);
    pr_policy_unref(source->current);
    source->current = current;
    load_former(source, saved, 3);
    for (gsize i = 0; older && i < g_variant_n_children(older); i++) {
        g_autoptr(GVariant) child = g_variant_get_child_value(older, i);

        load_former(source, child, 0);
    }
    pr_dns_refresh_load(source->hosts, hosts);
}
