/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A file to import, YAML or keyfile, is refused in printable words or becomes a system-wide policy,
 * whose export imports as the same policy. */
#include "base/pr-error.h"
#include "fuzz.h"
#include "policy/pr-key-order.h"
#include "profile/pr-profile.h"
#include "properties/pr-import.h"
#include "tests/unit/policies.h"

#include <glib/gstdio.h>
#include <unistd.h>

static NMConnection *
import(const char *path)
{
    g_autoptr(GPtrArray) notes = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) error = NULL;
    NMConnection *profile = pr_import(path, notes, &error);

    g_assert_true(!profile != !error);
    /* nmcli and the editor show these as they are. */
    if (error)
        assert_printable(error->message);
    for (guint i = 0; profile && i < notes->len; i++)
        assert_printable(notes->pdata[i]);
    return profile;
}

static GVariant *
data_of(NMConnection *profile)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);

    return g_variant_ref_sink(pr_data_to_variant(data));
}

static void
assert_export_is_faithful(NMConnection *profile, const char *path)
{
    g_autoptr(NMConnection) copy = NULL;
    g_autoptr(GVariant) before = data_of(profile);
    g_autoptr(GVariant) after = NULL;

    /* Replacing a file waits for the disk. */
    g_unlink(path);
    if (!pr_export(profile, NULL, path, NULL))
        return;
    copy = import(path);
    g_assert_nonnull(copy);
    after = data_of(copy);
    g_assert_cmpvariant(before, after);
}

int
LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size)
{
    g_autofree char *path = NULL;
    g_autoptr(NMConnection) profile = NULL;
    int fd = g_file_open_tmp("procroute-fuzz.XXXXXX", &path, NULL);

    g_assert_cmpint(write(fd, bytes, size), ==, size);
    close(fd);
    profile = import(path);
    if (profile) {
        g_assert_true(pr_profile_is_policy(profile) && pr_profile_is_system_wide(profile));
        /* As hosts do to save it. */
        g_variant_unref(
            g_variant_ref_sink(nm_connection_to_dbus(profile, NM_CONNECTION_SERIALIZE_ALL)));
        assert_export_is_faithful(profile, path);
    }
    g_unlink(path);
    return 0;
}
