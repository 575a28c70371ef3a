/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A grant is refused in printable words, or has a normal form that opens the same services. */
#include "fuzz.h"
#include "tests/unit/policies.h"

static void
assert_same_services(const PrGrant *first, const PrGrant *second)
{
    g_autoptr(GArray) a = pr_intervals_new();
    g_autoptr(GArray) b = pr_intervals_new();

    pr_grant_add_services(first, a);
    pr_grant_add_services(second, b);
    g_assert_cmpmem(a->data, a->len * sizeof(PrInterval), b->data, b->len * sizeof(PrInterval));
}

int
LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size)
{
    g_autofree char *text = g_strndup((const char *)bytes, size);
    g_autoptr(GError) error = NULL;
    g_autoptr(PrGrant) grant = pr_grant_parse(text, &error);
    g_autofree char *normal = grant ? pr_grant_to_string(grant) : NULL;
    g_autoptr(PrGrant) again = normal ? pr_grant_parse(normal, NULL) : NULL;
    g_autofree char *normal_again = again ? pr_grant_to_string(again) : NULL;

    if (!grant) {
        assert_printable(error->message);
        return 0;
    }
    g_assert_cmpstr(normal_again, ==, normal);
    assert_same_services(grant, again);
    return 0;
}
