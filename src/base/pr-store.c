/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-store.h"

#include "pr-error.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define MAGIC "procroute-state 1 "
#define HEADER_SIZE (sizeof(MAGIC) + 64)

static char *
header_for(gconstpointer body, gsize size)
{
    g_autofree char *digest = g_compute_checksum_for_data(G_CHECKSUM_SHA256, body, size);

    return g_strconcat(MAGIC, digest, "\n", NULL);
}

GVariant *
pr_store_load(PrStore *store, GError **error)
{
    g_autofree char *contents = NULL;
    g_autofree char *expected = NULL;
    g_autoptr(GBytes) body = NULL;
    gsize size;

    if ((access(store->path, F_OK) != 0 && errno == ENOENT) ||
        !g_file_get_contents(store->path, &contents, &size, error))
        return NULL;
    if (size >= HEADER_SIZE)
        expected = header_for(contents + HEADER_SIZE, size - HEADER_SIZE);
    if (!expected || memcmp(contents, expected, HEADER_SIZE) != 0) {
        pr_fail(error, PR_ERROR_INVALID, _("%s is damaged, or from a later version"), store->path);
        return NULL;
    }
    body = g_bytes_new(contents + HEADER_SIZE, size - HEADER_SIZE);
    return g_variant_ref_sink(g_variant_new_from_bytes(G_VARIANT_TYPE_VARDICT, body, FALSE));
}

gboolean
pr_store_save(PrStore *store, GVariant *state, GError **error)
{
    g_autoptr(GVariant) owned = g_variant_ref_sink(state);
    g_autoptr(GBytes) body = g_variant_get_data_as_bytes(owned);
    g_autofree char *directory = g_path_get_dirname(store->path);
    g_autoptr(GString) contents = NULL;
    g_autofree char *header = NULL;

    if (store->written && g_bytes_equal(store->written, body))
        return TRUE;
    header = header_for(g_bytes_get_data(body, NULL), g_bytes_get_size(body));
    contents = g_string_append_len(g_string_new(header), g_bytes_get_data(body, NULL),
                                   g_bytes_get_size(body));
    g_mkdir_with_parents(directory, 0755);
    if (!g_file_set_contents_full(store->path, contents->str, contents->len,
                                  G_FILE_SET_CONTENTS_CONSISTENT |
                                      (store->durable ? G_FILE_SET_CONTENTS_DURABLE : 0),
                                  0600, error))
        return FALSE;
    g_clear_pointer(&store->written, g_bytes_unref);
    store->written = g_steal_pointer(&body);
    return TRUE;
}
