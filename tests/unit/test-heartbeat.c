/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When a status record is due. */
#include "daemon/status/pr-heartbeat.h"
#include "harness.h"
#include "laptop.h"

static void
count(gboolean anyway, gpointer counts)
{
    ((guint *)counts)[anyway]++;
}

TEST(a_status_record_is_due_in_each_period_though_nothing_happens)
{
    guint counts[2] = {0};
    PrHeartbeat *heartbeat = pr_heartbeat_new(1, count, counts);

    run_until(counts[TRUE] == 2);
    g_assert_cmpuint(counts[FALSE], ==, 0);
    pr_heartbeat_free(heartbeat);
}

TEST(many_passes_ask_once_whether_anything_has_changed)
{
    guint counts[2] = {0};
    PrHeartbeat *heartbeat = pr_heartbeat_new(PR_HEARTBEAT_SECONDS, count, counts);

    for (guint i = 0; i < 100; i++)
        pr_heartbeat_note_pass(heartbeat);
    run_until(counts[FALSE]);
    g_assert_cmpuint(counts[FALSE] + counts[TRUE], ==, 1);
    pr_heartbeat_free(heartbeat);
}
