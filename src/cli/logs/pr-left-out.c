/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-left-out.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

static const struct {
    const char *name;
    const char *text;
} reasons[PR_N_LEFT] = {
    [PR_LEFT_UNREADABLE] = {"unreadable", N_("Lines that are no record")},
    [PR_LEFT_NOTICE] = {"notice", N_("Entries that are no denial")},
    [PR_LEFT_FORGED] = {"forged", N_("Entries that root did not write")},
    [PR_LEFT_OTHER_POLICY] = {"other-policy", N_("Records of other policies")},
    [PR_LEFT_TOO_OLD] = {"too-old", N_("Records from before --since")},
    [PR_LEFT_BLOCKED] = {"blocked", N_("Records of what was blocked, which --denied counts")},
    [PR_LEFT_UNRELATED] = {"unrelated", N_("Refusals that are not about an app or its grants")},
    [PR_LEFT_INCOMPLETE] = {"incomplete",
                            N_("Records that name no single program and destination")},
    [PR_LEFT_EXCLUDED] = {"excluded", N_("Records that --exclude matches")},
    [PR_LEFT_PAST_LIMIT] = {"past-limit",
                            N_("Records that there was no room for; give fewer files at once")},
};

static guint64
count_lost(const PrLogs *logs)
{
    return logs->counts[PR_LEFT_UNREADABLE] + logs->counts[PR_LEFT_INCOMPLETE] +
           logs->counts[PR_LEFT_PAST_LIMIT];
}

gboolean
pr_left_out_is_conclusive(const PrLogs *logs, gboolean foreign)
{
    const guint64 *counts = logs->counts;

    return !counts[PR_LEFT_PAST_LIMIT] &&
           (counts[PR_USED] || counts[PR_LEFT_EXCLUDED] ||
            !(foreign || count_lost(logs) || counts[PR_LEFT_OTHER_POLICY]));
}

void
pr_left_out_write(PrJsonStream *stream, const PrLogs *logs)
{
    pr_json_stream_number(stream, "records", logs->counts[PR_USED]);
    pr_json_stream_number(stream, "machines", pr_logs_count_machines(logs));
    pr_json_stream_number(stream, "skipped", count_lost(logs));
    pr_json_stream_open(stream, "left_out", '{');
    for (PrFate why = 0; why < PR_N_LEFT; why++)
        pr_json_stream_number(stream, reasons[why].name, logs->counts[why]);
    pr_json_stream_close(stream, '}');
    pr_json_stream_texts(stream, "other_policies", logs->others);
}

GPtrArray *
pr_left_out_describe(const PrLogs *logs)
{
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);

    for (PrFate why = 0; why < PR_N_LEFT; why++) {
        if (logs->counts[why])
            g_ptr_array_add(lines, g_strdup_printf("%s: %" G_GUINT64_FORMAT "\n",
                                                   _(reasons[why].text), logs->counts[why]));
        for (guint i = 0; why == PR_LEFT_OTHER_POLICY && i < logs->others->len; i++) {
            g_autofree char *name = pr_text_shell_word(logs->others->pdata[i]);

            g_ptr_array_add(lines,
                            g_strdup_printf(_("  --alias=%s counts those of that name\n"), name));
        }
    }
    return lines;
}

void
pr_left_out_print(const PrLogs *logs)
{
    g_autoptr(GPtrArray) lines = pr_left_out_describe(logs);

    for (guint i = 0; i < lines->len; i++)
        g_print("%s", (const char *)lines->pdata[i]);
}
