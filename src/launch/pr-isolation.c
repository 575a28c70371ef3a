/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-isolation.h"

#include "pr-lend.h"
#include "pr-selinux.h"

#include <unistd.h>

gboolean
pr_isolation_has_device(const PrIsolation *isolation, const char *kind)
{
    return g_strv_contains((const char *const *)isolation->devices, kind);
}

/* It leaves the app's runtime directory, which is where helpers start. */
gboolean
pr_isolation_become_user(const PrIsolation *isolation)
{
    return chdir("/") == 0 && pr_become(isolation->user) &&
           pr_selinux_enter(isolation->label, NULL);
}

char *
pr_isolation_users_file(const PrIsolation *isolation, const char *name)
{
    g_autofree char *runtime = g_strdup_printf("/run/user/%u", isolation->user->pw_uid);
    g_autofree char *random = g_uuid_string_random();

    return g_strdup_printf("%s/procroute-%s-%s",
                           g_file_test(runtime, G_FILE_TEST_IS_DIR) ? runtime : "/tmp", name,
                           random);
}
