/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-state-file.h"

#include "base/pr-error.h"

#define EPOCHS_RESERVED 1000

struct PrStateFile {
    PrStateOwners owners;
    PrStoreWriter *durable;
    PrStore runtime;
    GError *runtime_error;
    guint64 epoch;
    guint64 epoch_limit; /* saved ahead of use, so that a crash cannot bring an epoch back */
};

PrStateFile *
pr_state_file_new(const PrStateOwners *owners, const char *durable_directory,
                  const char *runtime_directory, void (*saved)(gpointer data), gpointer data)
{
    g_autofree char *durable = g_build_filename(durable_directory, "state", NULL);
    PrStateFile *file = g_new(PrStateFile, 1);

    *file = (PrStateFile){*owners, pr_store_writer_new(durable, saved, data),
                          .runtime.path = g_build_filename(runtime_directory, "state", NULL)};
    return file;
}

void
pr_state_file_free(PrStateFile *file)
{
    pr_store_writer_free(file->durable);
    g_free((char *)file->runtime.path);
    g_clear_pointer(&file->runtime.written, g_bytes_unref);
    g_clear_error(&file->runtime_error);
    g_free(file);
}

static GVariant *
load(PrStore *store)
{
    g_autoptr(GError) error = NULL;
    GVariant *state = pr_store_load(store, &error);

    if (error)
        g_message("%s", error->message);
    return state;
}

gboolean
pr_state_file_load(PrStateFile *file)
{
    g_autoptr(GVariant) state = load(&file->runtime);
    const PrStateOwners *owners = &file->owners;
    const char *loss;
    guint64 lost;

    if (!state && !(state = load(&(PrStore){.path = pr_store_writer_path(file->durable)})))
        return FALSE;
    pr_tunnels_load(owners->tunnels, state);
    pr_identities_load(owners->identities, state);
    pr_shells_load(owners->shells, state);
    pr_deadlines_load(owners->deadlines, state);
    if (g_variant_lookup(state, "audit-loss", "(t&s)", &lost, &loss))
        pr_log_spool_note_loss(owners->log, lost, loss);
    g_variant_lookup(state, "epoch-limit", "t", &file->epoch_limit);
    if (!g_variant_lookup(state, "epoch", "t", &file->epoch))
        file->epoch = file->epoch_limit;
    return pr_policy_set_load(owners->policy_set, state);
}

static GVariant *
end_with_durable(const PrStateFile *file, GVariantDict *state)
{
    pr_policy_set_save(file->owners.policy_set, state);
    pr_tunnels_save_durable(file->owners.tunnels, state);
    pr_deadlines_save_durable(file->owners.deadlines, state);
    g_variant_dict_insert(state, "epoch-limit", "t", file->epoch_limit);
    return g_variant_dict_end(state);
}

void
pr_state_file_save_runtime(PrStateFile *file)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);
    guint64 lost;
    g_autofree char *loss = pr_log_spool_loss(file->owners.log, &lost);

    g_variant_dict_insert(&state, "epoch", "t", file->epoch);
    if (loss)
        g_variant_dict_insert(&state, "audit-loss", "(ts)", lost, loss);
    pr_tunnels_save_runtime(file->owners.tunnels, &state);
    pr_identities_save(file->owners.identities, &state);
    pr_shells_save(file->owners.shells, &state);
    pr_deadlines_save_runtime(file->owners.deadlines, &state);
    g_clear_error(&file->runtime_error);
    pr_store_save(&file->runtime, end_with_durable(file, &state), &file->runtime_error);
}

void
pr_state_file_save_durable(PrStateFile *file)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);

    pr_store_writer_save(file->durable, end_with_durable(file, &state));
}

const GError *
pr_state_file_runtime_error(const PrStateFile *file)
{
    return file->runtime_error;
}

void
pr_state_file_add_warnings(const PrStateFile *file, GPtrArray *warnings)
{
    const GError *errors[] = {pr_store_writer_error(file->durable), file->runtime_error};

    for (guint i = 0; i < G_N_ELEMENTS(errors); i++) {
        if (errors[i])
            g_ptr_array_add(
                warnings,
                g_strdup_printf(_("the last known policy cannot be saved for the next start: %s"),
                                errors[i]->message));
    }
}

guint64
pr_state_file_epoch(const PrStateFile *file)
{
    return file->epoch;
}

guint64
pr_state_file_next_epoch(PrStateFile *file, guint64 used)
{
    file->epoch = MAX(file->epoch, used) + 1;
    if (file->epoch + EPOCHS_RESERVED / 2 > file->epoch_limit)
        file->epoch_limit = file->epoch + EPOCHS_RESERVED;
    return file->epoch;
}
