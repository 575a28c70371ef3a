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
    [PR_LEFT_OTHER_POLICY] = {"other-policy", N_("Records of other policies")},
    [PR_LEFT_TOO_OLD] = {"too-old", N_("Records from before --since")},
    [PR_LEFT_BLOCKED] = {"blocked", N_("Records of what was blocked, which --denied counts")},
    [PR_LEFT_INCOMPLETE] = {"incomplete",
                            N_("Records that name no single program and destination")},
    [PR_LEFT_PAST_LIMIT] = {"past-limit",
                            N_("Records that there was no room for; give fewer files at once")},
};

void
pr_left_out_add(JsonObject *advice, const PrSurvey *survey, gboolean foreign)
{
    const guint64 *left = survey->left;
    JsonObject *counts = json_object_new();
    guint64 lost = left[PR_LEFT_UNREADABLE] + left[PR_LEFT_INCOMPLETE] + left[PR_LEFT_PAST_LIMIT];

    for (PrLeft why = 0; why < PR_N_LEFT; why++)
        json_object_set_int_member(counts, reasons[why].name, left[why]);
    json_object_set_int_member(advice, "skipped", lost);
    json_object_set_object_member(advice, "left_out", counts);
    json_object_set_array_member(advice, "other_policies", pr_json_strings(survey->other_policies));
    json_object_set_boolean_member(
        advice, "conclusive",
        !left[PR_LEFT_PAST_LIMIT] &&
            (survey->used || !(foreign || lost || left[PR_LEFT_OTHER_POLICY])));
}

void
pr_left_out_print(JsonObject *advice)
{
    JsonObject *counts = json_object_get_object_member(advice, "left_out");
    JsonArray *others = json_object_get_array_member(advice, "other_policies");

    for (PrLeft why = 0; why < PR_N_LEFT; why++) {
        long long count = json_object_get_int_member(counts, reasons[why].name);

        if (count)
            g_print("%s: %lld\n", _(reasons[why].text), count);
        for (guint i = 0; why == PR_LEFT_OTHER_POLICY && i < json_array_get_length(others); i++) {
            g_autofree char *name = pr_text_shell_word(json_array_get_string_element(others, i));

            g_print(_("  --alias=%s counts those of that name\n"), name);
        }
    }
}
