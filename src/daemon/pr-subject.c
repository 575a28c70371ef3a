/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-subject.h"

#include "kernel/pr-registry.h"
#include "policy/pr-error.h"
#include "policy/pr-text.h"
#include "system/pr-mounts.h"
#include "system/pr-process.h"

#include <string.h>
#include <sys/stat.h>

static void
read_cgroups(guint32 pid, PrSubject *subject)
{
    g_autofree char *mount = pr_cgroup2_mount();
    g_autofree char *cgroup = pr_process_cgroup(pid);
    g_auto(GStrv) steps = g_strsplit(mount && cgroup ? cgroup + 1 : "", "/", -1);
    g_autoptr(GString) path = g_string_new(mount);
    struct stat status;

    for (guint i = 0; i < PR_MAX_CGROUPS && steps[i]; i++) {
        g_string_append_printf(path, "/%s", steps[i]);
        if (stat(path->str, &status) == 0)
            subject->cgroups[i] = status.st_ino;
    }
}

gboolean
pr_subject_of_process(const PrDaemon *daemon, guint32 pid, PrSubject *subject, guint8 *spoiled,
                      GError **error)
{
    struct pr_process process;

    if (!pr_registry_process(daemon->enforcer, pid, &process))
        return pr_fail(error, PR_ERROR_NOT_FOUND,
                       _("%u is not the id of a running program; “ps -e” lists them"), pid);
    *subject = (PrSubject){.self = process.self,
                           .life = process.life,
                           .uid = pr_process_uid(pid),
                           .taint = process.taint,
                           .cgroup_taint = process.cgroup_taint};
    memcpy(subject->ancestors, process.ancestors, sizeof(subject->ancestors));
    read_cgroups(pid, subject);
    *spoiled = pr_registry_spoiled(daemon->enforcer, process.life);
    return TRUE;
}

static gboolean
is_granted(const PrFacts *facts, const PrCredential *file)
{
    for (guint i = 0; i < facts->identities->len; i++) {
        const GArray *files = ((PrIdentity *)facts->identities->pdata[i])->files;

        for (guint j = 0; j < files->len; j++) {
            if (pr_credential_equal(&g_array_index(files, PrCredential, j), file))
                return TRUE;
        }
    }
    return FALSE;
}

gboolean
pr_subject_of_file(const PrDaemon *daemon, int fd, const char *path, guint32 uid,
                   PrSubject *subject, GError **error)
{
    PrCredential script = {PR_KIND_SCRIPT, pr_text_token("script", path), 1};

    *subject = (PrSubject){.self = script, .uid = uid};
    return is_granted(daemon->facts, &script) ||
           pr_enforcer_inspect(daemon->enforcer, fd, &subject->self) ||
           pr_fail(error, PR_ERROR_FAILED, _("the file cannot be inspected"));
}
