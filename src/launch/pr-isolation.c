/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-isolation.h"

#include "base/pr-mounts.h"
#include "pr-lend.h"
#include "pr-selinux.h"

#include <fcntl.h>
#include <unistd.h>

/* Not the launcher's, since a policy may grant the cgroups of system services. */
#define HELPERS_CGROUP "/procroute/helpers"

gboolean
pr_enter_cgroup(const char *cgroup)
{
    g_autofree char *mount = pr_cgroup2_mount();
    g_autofree char *directory = g_strconcat(mount ? mount : "/nonexistent", cgroup, NULL);
    g_autofree char *procs = g_build_filename(directory, "cgroup.procs", NULL);
    int fd = g_mkdir_with_parents(directory, 0755) == 0 ? open(procs, O_WRONLY | O_CLOEXEC) : -1;
    gboolean entered = fd >= 0 && write(fd, "0", 1) == 1;

    if (fd >= 0)
        close(fd);
    return entered;
}

gboolean
pr_isolation_has_device(const PrIsolation *isolation, const char *kind)
{
    return g_strv_contains((const char *const *)isolation->devices, kind);
}

/* It leaves the app's runtime directory, which is where helpers start. */
gboolean
pr_isolation_become_user(const PrIsolation *isolation)
{
    return chdir("/") == 0 && pr_enter_cgroup(HELPERS_CGROUP) && pr_become(isolation->user) &&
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
