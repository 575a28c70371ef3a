/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The compiled tables, read by the kernel's own decision code. */
#include "bpf/verdict/tables.h"
#include "harness.h"
#include "naive.h"
#include "policies.h"
#include "policy/compile/pr-compile.h"
#include "policy/compile/pr-rows.h"
#include "policy/compile/pr-shortcuts.h"

#define WORLDS 200
#define ATTEMPTS 250

static const PrFileId program = {PR_FIRST_VOLUME, 7, 1};

TEST(the_tables_agree_with_a_naive_evaluator)
{
    guint external = 0, verdicts[PR_VERDICT_REVOKE] = {0};

    for (guint i = 0; i < WORLDS; i++) {
        g_autoptr(World) world = world_new();
        g_autoptr(GArray) rows = world_compile(world);

        for (guint j = 0; j < ATTEMPTS; j++) {
            Attempt attempt = random_attempt(world);
            PrDecision got = decide_with_rows(rows, &attempt), want = naive_decide(world, &attempt);

            if (got.claim != want.claim || got.verdict != want.verdict)
                g_test_message("world %u, attempt %u: %s port %u on link %u", i, j,
                               pr_addr_to_string(attempt.flow.peer), attempt.flow.port,
                               attempt.link);
            g_assert_cmphex(got.claim, ==, want.claim);
            g_assert_cmpuint(got.verdict, ==, want.verdict);
            ++*(want.claim ? &verdicts[want.verdict] : &external);
        }
    }
    /* Agreement would prove little if one verdict were rare. */
    g_test_message("%u external, %u granted, %u denied, %u observed", external, verdicts[0],
                   verdicts[1], verdicts[2]);
    g_assert_cmpuint(external, >, WORLDS * ATTEMPTS / 20);
    for (guint i = 0; i < G_N_ELEMENTS(verdicts); i++)
        g_assert_cmpuint(verdicts[i], >, WORLDS * ATTEMPTS / 20);
}

TEST(a_shortcut_passes_only_what_no_policy_claims)
{
    guint taken[2] = {0}, refused[2] = {0};

    for (guint i = 0; i < WORLDS; i++) {
        g_autoptr(World) world = world_new();
        g_autoptr(GArray) rows = world_compile(world);
        struct pr_shortcuts shortcuts = pr_shortcuts_find(rows);

        for (guint j = 0; j < ATTEMPTS; j++) {
            Attempt attempt = random_attempt(world);
            PrAddr peer = attempt.flow.peer;
            guint32 link = attempt.link;
            gboolean external = pr_addr_is_ipv4(peer) && shortcuts.external[peer.lo >> 24 & 255];
            gboolean plain =
                link ? shortcuts.plain_links[link] == link && (!shortcuts.protects || external)
                     : external;

            (plain ? taken : refused)[link != 0]++;
            g_assert_false(plain && naive_decide(world, &attempt).claim);
        }
    }
    g_assert_true(taken[0] && taken[1] && refused[0] && refused[1]);
}

TEST(a_search_finds_its_row_wherever_the_pages_end)
{
    static const guint32 sizes[] = {
        1, 2, 3, PR_PAGE_ROWS - 1, PR_PAGE_ROWS, PR_PAGE_ROWS + 1, 5 * PR_PAGE_ROWS};
    g_autoptr(GArray) rows = pr_rows_new();

    for (guint64 i = 0; i < 7 * PR_PAGE_ROWS; i++)
        pr_rows_add(rows, range, {2 * i / 8, 2 * i % 8}, 0);
    pr_source = (struct pr_tables_source){.rows = (const PrRow *)rows->data, .n_rows = rows->len};
    g_assert_cmpuint(pr_search(PR_SLICE(1, 0), 1, 1), ==, 0);
    for (guint i = 0; i < G_N_ELEMENTS(sizes); i++) {
        for (guint32 first = PR_PAGE_ROWS - 2; first <= PR_PAGE_ROWS + 1; first++) {
            for (guint32 key = 0; key < 2 * rows->len; key++) {
                guint32 wanted = key / 2 < first ? 0 : MIN(key / 2, first + sizes[i] - 1);

                g_assert_cmpuint(pr_search(PR_SLICE(first, sizes[i]), key / 8, key % 8), ==,
                                 wanted);
            }
        }
    }
}

TEST(during_a_swap_a_shortcut_holds_under_both_tables)
{
    struct pr_shortcuts live = {.epoch = 1, .plain_links = {0, 1, 2, 3}, {1, 1, 0}};
    struct pr_shortcuts next = {2,         9,   TRUE, PR_ROUTE_EPOCH(2), 1, 5, 7, {0, 1, 258, 0, 4},
                                {1, 0, 1}, TRUE};
    const struct pr_shortcuts both = {
        .protects = TRUE, .route_epoch = 1, .plain_links = {0, 1}, {1}};

    pr_shortcuts_keep(&live, &next);
    g_assert_cmpmem(&live, sizeof(live), &both, sizeof(both));
    pr_shortcuts_add(&live, &next);
    g_assert_cmpmem(&live, sizeof(live), &next, sizeof(next));
}

TEST(equal_facts_give_equal_rows)
{
    for (guint i = 0; i < 10; i++) {
        g_autoptr(World) world = world_new();
        g_autoptr(GArray) a = world_compile(world);
        g_autoptr(GArray) b = world_compile(world);

        g_assert_cmpmem(a->data, a->len * sizeof(PrRow), b->data, b->len * sizeof(PrRow));
    }
}

/* The first app is `program`, and its own cgroup is 1. */
static GArray *
compile_text(const char *text)
{
    g_autoptr(PrPolicy) policy = policy_from_text(text);
    g_autoptr(PrFacts) facts = pr_facts_new();
    PrIdentity *identity;
    guint64 cgroup = 1;

    g_assert_cmpuint(policy->problems->len, ==, 0);
    pr_facts_add_policy(&facts->policies, policy, "uuid");
    if (policy->apps->len) {
        identity = pr_facts_add_identity(facts, 0, policy->apps->pdata[0]);
        g_array_append_val(identity->files, program);
        g_array_append_val(identity->units, cgroup);
    }
    return pr_compile(facts);
}

static guint64
token_is_id(guint64 id, G_GNUC_UNUSED gpointer data)
{
    return id;
}

static enum pr_reason
refusal(const GArray *rows, PrSubject subject, const char *peer, guint16 port)
{
    PrFlow flow = {prefix_of(peer).addr, port, .proto = 6, .roles = PR_AS_CLIENT};
    PrDecision decision =
        pr_evaluate(&(PrEvaluator){rows, .cgroup_token = token_is_id}, &subject, &flow, 0);

    g_assert_cmphex(decision.claim, ==, 1);
    g_assert_cmpint(decision.verdict, ==, decision.reason ? PR_VERDICT_DENY : PR_VERDICT_ALLOW);
    return decision.reason;
}

#define SSH "protect=10.0.0.0/8\napp.a.exe=/x\napp.a.allow=vpn tcp 22\n"
#define assert_refusal(rows, port, reason, ...)                                                    \
    g_assert_cmpint(refusal(rows, (PrSubject){__VA_ARGS__}, "10.0.0.1", port), ==, reason)

TEST(a_denial_gives_its_reason)
{
    g_autoptr(GArray) rows = compile_text(SSH);

    assert_refusal(rows, 22, PR_REASON_NONE, .self = program);
    assert_refusal(rows, 23, PR_REASON_NO_GRANT, .self = program);
    assert_refusal(rows, 22, PR_REASON_NO_IDENTITY, .self = {PR_FIRST_VOLUME, 8, 1});
    assert_refusal(rows, 22, PR_REASON_FILE_CHANGED, .self = {PR_FIRST_VOLUME, 7, 2});
    assert_refusal(rows, 22, PR_REASON_PTRACE, .self = program, .taint = PR_REASON_PTRACE);
    assert_refusal(rows, 22, PR_REASON_KERNEL, .self.volume = PR_KIND_KERNEL);
    assert_refusal(rows, 22, PR_REASON_FORWARDED, .self.volume = PR_KIND_FORWARDED);
}

TEST(a_sealed_app_is_known_by_its_cgroup_and_not_by_its_file)
{
    g_autoptr(GArray) rows = compile_text(SSH "app.a.start=sealed");

    assert_refusal(rows, 22, PR_REASON_NO_IDENTITY, .self = program);
    assert_refusal(rows, 22, PR_REASON_NONE, .self = program, .cgroups = {1});
    assert_refusal(rows, 22, PR_REASON_PTRACE, .cgroups = {1}, .cgroup_taint = PR_REASON_PTRACE);
}

TEST(plugins_excuse_untrusted_code_and_no_other_taint)
{
    g_autoptr(GArray) strict = compile_text(SSH);
    g_autoptr(GArray) lax = compile_text(SSH "app.a.plugins=yes");
    const guint8 code = PR_REASON_UNTRUSTED_CODE;

    assert_refusal(strict, 22, code, .self = program, .taint = code);
    assert_refusal(lax, 22, PR_REASON_NONE, .self = program, .taint = code);
    assert_refusal(lax, 22, PR_REASON_PTRACE, .self = program, .taint = PR_REASON_PTRACE);
}

TEST(grants_add_up_through_every_prefix_length)
{
    g_autoptr(GString) text = g_string_new("protect=::/0\nallow.everyone=");
    g_autoptr(GArray) rows = NULL;
    PrAddr addr = prefix_of("fd10::1").addr;

    for (guint length = 0; length <= 128; length++) {
        PrPrefix prefix = pr_prefix_from_addr(addr, length);
        g_autofree char *cidr = pr_prefix_to_cidr(&prefix);

        g_string_append_printf(text, "%s tcp %u;", cidr, length + 1);
    }
    rows = compile_text(text->str);
    for (guint port = 1; port <= 130; port++)
        g_assert_cmpint(!refusal(rows, (PrSubject){0}, "fd10::1", port), ==, port <= 129);
}

/* Copying the wide prefix's ports down to each narrow one would make this quadratic. */
TEST(table_size_is_linear_in_the_policy)
{
    for (guint size = 20; size <= 2000; size *= 10) {
        g_autoptr(GString) text = g_string_new("protect=10.0.0.0/8\nallow.everyone=");
        g_autoptr(GArray) rows = NULL;

        for (guint i = 1; i <= size; i++)
            g_string_append_printf(text, "10.0.0.0/8 tcp %u; 10.%u.%u.1 udp %u;", 2 * i, i / 256,
                                   i % 256, i);
        rows = compile_text(text->str);
        g_assert_cmpuint(rows->len, <=, 5 * size + 50);
        g_assert_cmpint(refusal(rows, (PrSubject){0}, "10.0.9.1", 2 * size), ==, PR_REASON_NONE);
    }
}

TEST(unknown_tunnels_are_held_only_for_a_policy_that_blocks_on_a_vpn)
{
    const char *texts[] = {"guard=x", "guard=x\nmode=observe\nenforce=10.0.0.0/8",
                           "guard=x\nmode=observe", "protect=10.0.0.0/8"};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++) {
        g_autoptr(GArray) rows = compile_text(texts[i]);

        g_assert_cmpint(!!(pr_rows_network(rows)->flags & PR_HAS_GUARDS), ==, i < 2);
    }
}
