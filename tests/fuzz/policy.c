/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A policy, as KEY=VALUE lines, compiles to the same tables as its normal form. */
#include "fuzz.h"
#include "policy/compile/pr-compile.h"
#include "policy/pr-parse.h"
#include "tests/unit/policies.h"

static GArray *
compile(PrPolicy *policy)
{
    g_autoptr(PrFacts) facts = pr_facts_new();

    pr_facts_add_policy(&facts->policies, policy, "uuid");
    for (guint i = 0; i < policy->apps->len; i++) {
        PrFileId file = {PR_FIRST_VOLUME, i, 1};

        g_array_append_val(pr_facts_add_identity(facts, 0, policy->apps->pdata[i])->files, file);
    }
    return pr_compile(facts);
}

int
LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size)
{
    g_autofree char *text = g_strndup((const char *)bytes, size);
    g_autoptr(PrPolicy) policy = policy_from_text(text);
    g_autoptr(PrPolicy) normal = pr_policy_parse(policy->normal);
    g_autoptr(GArray) a = compile(policy);
    g_autoptr(GArray) b = compile(normal);

    for (guint i = 0; i < policy->problems->len; i++) {
        g_autofree char *problem = pr_problem_to_string(policy->problems->pdata[i]);

        assert_printable(problem);
    }
    assert_normal_form_is_fixed(policy);
    g_assert_cmpmem(a->data, a->len * sizeof(PrRow), b->data, b->len * sizeof(PrRow));
    return 0;
}
