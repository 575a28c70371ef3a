/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-window.h"

#include <string.h>

static const struct {
    const char *programs;
    const char *options[2];
} families[] = {
    /* Wayland takes the name, and X11 both. */
    {"^(firefox|librewolf|thunderbird)\\b", {"--name", "--class"}},
    {"^(chromium|(google-)?chrome|(microsoft-|ms)edge|brave|vivaldi|opera)\\b", {"--class="}},
};

static void
add_option(GStrvBuilder *words, const char *option, const char *id)
{
    gboolean joined = g_str_has_suffix(option, "=");
    g_autofree char *word = g_strconcat(option, joined ? id : NULL, NULL);

    g_strv_builder_add(words, word);
    if (!joined)
        g_strv_builder_add(words, id);
}

GStrv
pr_window_add_id(const char *const *command, const char *id)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    g_autofree char *program = g_path_get_basename(command[0]);

    g_strv_builder_add(words, command[0]);
    for (guint i = 0; i < G_N_ELEMENTS(families); i++) {
        if (!g_regex_match_simple(families[i].programs, program, G_REGEX_RAW, 0))
            continue;
        for (guint j = 0; j < G_N_ELEMENTS(families[i].options) && families[i].options[j]; j++)
            add_option(words, families[i].options[j], id);
    }
    while (*++command)
        g_strv_builder_add(words, *command);
    return g_strv_builder_end(words);
}
