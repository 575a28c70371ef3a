/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What reaches the kernel, and when. The policy protects HOST, so no VPN need be up. */
#include "daemon/pr-reconciler.h"
#include "harness.h"
#include "policies.h"
#include "policy/compile/pr-evaluate.h"
#include "stand-ins.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>

/* Any two programs of root's will do. */
#define QUICK "/usr/bin/env"
#define SLOW "/usr/bin/test"
#define HOST "10.0.0.5"
#define APP(name, exe, ports) "\napp." name ".exe=" exe "\napp." name ".allow=" HOST " tcp " ports
#define USER 1000

static PrReconciler *reconciler;
static PrTicket ticket;
static gboolean served;

static PrAuthorities *
no_authorities(G_GNUC_UNUSED const PrObserver *observer)
{
    PrAuthorities *authorities = g_new(PrAuthorities, 1);

    *authorities = (PrAuthorities){FALSE, g_hash_table_new(NULL, NULL), g_ptr_array_new()};
    return authorities;
}

static void
check_ticket(G_GNUC_UNUSED gpointer data)
{
    served = served || (ticket.attempt && pr_reconciler_has_served(reconciler, &ticket));
}

static void
ignore(G_GNUC_UNUSED gpointer data)
{
}

static void
start(guint again_seconds)
{
    PrReconcilerOptions options = {scratch("state"), scratch("run"), scratch("log"),
                                   scratch("homes"), no_authorities, again_seconds,
                                   check_ticket,     check_ticket,   .logged = ignore};

    ticket = (PrTicket){0};
    reconciler = pr_reconciler_new(NULL, &options, NULL);
}

static void
stop(void)
{
    outside_hang(NULL);
    g_clear_pointer(&reconciler, pr_reconciler_free);
}

static void
ask_for_sync(void)
{
    served = FALSE;
    ticket = pr_reconciler_sync(reconciler);
}

static void
sync_now(void)
{
    ask_for_sync();
    run_until(served);
}

static void
save(const char *apps)
{
    g_autofree char *keys = g_strconcat("protect=" HOST, apps, NULL);

    laptop_set_policy(outside.laptop, "apps", keys);
    ask_for_sync();
}

static void
begin(const char *apps)
{
    outside_reset();
    start(PR_ASK_AGAIN_SECONDS);
    save(apps);
    run_until(served);
}

static PrSocket
socket_of(const char *exe, guint16 port)
{
    struct stat status;

    g_assert_no_errno(stat(exe, &status));
    return (PrSocket){
        .id.idiag_cookie = {port},
        .stamp.subject = {.self = {PR_FIRST_VOLUME, status.st_ino, 1}, .uid = USER},
        .flow = {prefix_of(HOST).addr, port, .proto = IPPROTO_TCP, .roles = PR_AS_CLIENT}};
}

static gboolean
is_allowed(const char *exe, guint16 port)
{
    PrSocket socket = socket_of(exe, port);

    return !outside.rows ||
           pr_evaluate(&(PrEvaluator){.rows = outside.rows}, &socket.stamp.subject, &socket.flow, 0)
                   .verdict == PR_VERDICT_ALLOW;
}

static void
connect_to(const char *exe, guint16 port)
{
    PrSocket socket = socket_of(exe, port);

    g_array_append_val(outside.sockets, socket);
}

static gboolean
is_open(guint16 port)
{
    for (guint i = 0; i < outside.sockets->len; i++) {
        if (g_array_index(outside.sockets, PrSocket, i).flow.port == port)
            return TRUE;
    }
    return FALSE;
}

static const char *
first_problem(const char *app)
{
    const PrStatusView *view = pr_reconciler_view(reconciler);
    const PrPolicy *policy = pr_policy_set_get(view->policy_set, 0)->policy;
    const GPtrArray *problems =
        pr_identities_get(view->identities, pr_policy_find_app(policy, app))->problems;

    return problems->len ? ((PrProblem *)problems->pdata[0])->message : "";
}

TEST(a_change_takes_one_swap_and_no_change_takes_none)
{
    begin(APP("quick", QUICK, "22"));
    g_assert_true(is_allowed(QUICK, 22) && !is_allowed(QUICK, 80) && !is_allowed(SLOW, 22));
    sync_now();
    g_assert_cmpuint(outside.swaps, ==, 1);
    save(APP("quick", QUICK, "80"));
    run_until(served);
    g_assert_true(!is_allowed(QUICK, 22) && is_allowed(QUICK, 80));
    g_assert_cmpuint(outside.swaps, ==, 2);
    stop();
}

TEST(a_failed_swap_is_reported_and_tried_again_with_no_further_news)
{
    const PrStatusView *view;

    begin(APP("quick", QUICK, "22 80"));
    view = pr_reconciler_view(reconciler);
    connect_to(QUICK, 80);
    outside.swap_errno = ENOMEM;
    save(APP("quick", QUICK, "22"));
    run_until(served);
    g_assert_true(view->failure && !view->current && is_allowed(QUICK, 80));
    outside.swap_errno = 0;
    run_until(!is_allowed(QUICK, 80));
    g_assert_true(!view->failure && view->current && !is_open(80));
    stop();
}

TEST(a_lookup_that_hangs_delays_only_its_own_app_and_is_named)
{
    begin(APP("quick", QUICK, "22 80"));
    connect_to(QUICK, 80);
    outside_hang(SLOW);
    save(APP("quick", QUICK, "22") APP("slow", SLOW, "22 80"));
    run_until(!is_allowed(QUICK, 80));
    g_assert_true(!served && !is_open(80) && is_allowed(QUICK, 22) && !is_allowed(SLOW, 22));
    run_until(served);
    assert_contains(first_problem("slow"), "is slow to look up");
    outside_hang(NULL);
    run_until(is_allowed(SLOW, 22));
    g_assert_cmpstr(first_problem("slow"), ==, "");
    stop();
}

TEST(a_connection_is_spared_only_while_a_lookup_could_still_grant_it)
{
    begin("\nallow.everyone=" HOST);
    connect_to(SLOW, 22);
    connect_to(QUICK, 23);
    connect_to(QUICK, 80);
    outside_hang(SLOW);
    save(APP("slow", SLOW, "22 23"));
    run_until(!is_open(80));
    g_assert_true(is_open(22) && is_open(23));
    outside_hang(NULL);
    run_until(served);
    g_assert_true(is_open(22) && !is_open(23));
    stop();
}

TEST(a_group_is_looked_up_again_at_sync_when_a_vpn_comes_up_and_in_time)
{
    outside_reset();
    laptop_set_vpn(outside.laptop, "Corp");
    start(PR_ASK_AGAIN_SECONDS);
    save("\nguard=Corp\napp.quick.user=@staff" APP("quick", QUICK, "22"));
    run_until(served);
    g_assert_false(is_allowed(QUICK, 22));
    g_atomic_int_set(&outside.member, USER);
    sync_now();
    g_assert_true(is_allowed(QUICK, 22));

    g_atomic_int_set(&outside.member, USER + 1);
    laptop_activate(outside.laptop, "Corp", "10.8.0.2");
    pr_reconciler_refresh(reconciler);
    run_until(!is_allowed(QUICK, 22));

    stop();
    start(1);
    sync_now();
    g_atomic_int_set(&outside.member, USER);
    run_until(is_allowed(QUICK, 22));
    stop();
}

TEST(after_a_reboot_the_last_policy_holds_without_networkmanager_in_a_later_epoch)
{
    guint64 epoch;

    begin(APP("quick", QUICK, "22"));
    epoch = pr_reconciler_view(reconciler)->epoch;
    stop();
    g_assert_no_errno(remove(scratch("run/state")));
    g_clear_pointer(&outside.rows, g_array_unref);
    outside.networkmanager_away = TRUE;
    start(PR_ASK_AGAIN_SECONDS);
    sync_now();
    g_assert_true(is_allowed(QUICK, 22) && !is_allowed(QUICK, 80));
    g_assert_cmpuint(pr_reconciler_view(reconciler)->epoch, >, epoch);
    stop();
}

TEST(nothing_stays_in_the_kernel_when_switched_off_or_without_a_policy)
{
    begin(APP("quick", QUICK, "22"));
    scratch_write("run/off", "", 0);
    sync_now();
    g_assert_null(outside.rows);
    g_assert_no_errno(remove(scratch("run/off")));
    sync_now();
    g_assert_true(is_allowed(QUICK, 22) && !is_allowed(QUICK, 80));
    laptop_delete(outside.laptop, "apps");
    sync_now();
    g_assert_null(outside.rows);
    stop();
}
