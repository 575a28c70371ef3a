/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A keyfile is refused in printable words, or read as a policy. */
#include "base/pr-error.h"
#include "fuzz.h"
#include "policy/pr-parse.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-profile.h"
#include "tests/unit/policies.h"

#include <sys/mman.h>
#include <unistd.h>

static NMConnection *
read_bytes(const guint8 *bytes, gsize size, GPtrArray *problems, GError **error)
{
    int fd = memfd_create("keyfile", 0);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    NMConnection *profile;

    g_assert_cmpint(write(fd, bytes, size), ==, size);
    profile = pr_keyfile_read(path, problems, error);
    close(fd);
    return profile;
}

int
LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GError) error = NULL;
    g_autoptr(NMConnection) profile = read_bytes(bytes, size, problems, &error);
    g_autoptr(GHashTable) data = profile ? pr_profile_get_data(profile) : NULL;
    g_autoptr(PrPolicy) policy = data ? pr_policy_parse(data) : NULL;

    if (!policy) {
        /* The libraries quote bytes as they come; the command escapes their messages. */
        if (error->domain == PR_ERROR)
            assert_printable(error->message);
        return 0;
    }
    g_assert_true(pr_profile_is_policy(profile));
    assert_normal_form_is_fixed(policy);
    return 0;
}
