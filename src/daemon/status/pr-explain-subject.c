/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-explain-subject.h"

#include "apps/pr-helpers.h"
#include "apps/pr-packages.h"
#include "base/pr-error.h"
#include "loader/pr-registry.h"

#include <net/if.h>
#include <string.h>

gboolean
pr_subject_of_process(const PrStatusView *view, guint32 pid, PrSubject *subject, GError **error)
{
    return pr_registry_subject(view->enforcer, pid, subject) ||
           pr_fail(error, PR_ERROR_NOT_FOUND,
                   _("%u is not the id of a running program; “ps -e” lists them"), pid);
}

static gboolean
has_file(gconstpointer set, gconstpointer file)
{
    const GArray *files = set;

    for (guint i = 0; i < files->len; i++) {
        if (pr_file_id_equal(&g_array_index(files, PrFileId, i), file))
            return TRUE;
    }
    return FALSE;
}

static gboolean
is_granted(const GPtrArray *identities, const PrFileId *file)
{
    for (guint i = 0; i < identities->len; i++) {
        if (g_ptr_array_find_with_equal_func(((PrIdentity *)identities->pdata[i])->file_sets, file,
                                             has_file, NULL))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_subject_of_file(const PrStatusView *view, int fd, const char *path, guint32 uid,
                   PrSubject *subject, GError **error)
{
    g_autofree char *snap = pr_package_find_snap(path);
    PrFileId script = {PR_KIND_SCRIPT, pr_helpers_script_token(path), 1};

    if (g_str_has_prefix(path, "/sys/devices/virtual/net/")) {
        pr_forwarded_from(subject, if_nametoindex(strrchr(path, '/') + 1));
        return TRUE;
    }
    *subject = (PrSubject){.self = snap ? pr_package_snap_file_id(snap) : script, .uid = uid};
    if (is_granted(view->facts->identities, &subject->self))
        return TRUE;
    subject->self = script;
    return is_granted(view->facts->identities, &script) ||
           pr_enforcer_inspect(view->enforcer, fd, &subject->self) ||
           pr_fail(error, PR_ERROR_FAILED, _("the file cannot be inspected"));
}
