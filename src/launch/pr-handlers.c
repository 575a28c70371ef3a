/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-handlers.h"

#include "base/pr-error.h"
#include "pr-lend.h"
#include "pr-portal-calls.h"
#include "pr-portal-filter.h"

#include <sys/stat.h>

#define SCRIPT                                                                                     \
    "#!/bin/sh\n"                                                                                  \
    "[ ! -e \"$1\" ] || set -- \"$(realpath -- \"$1\")\"\n"                                        \
    "exec dbus-send --print-reply --dest=" PR_PORTAL " " PR_PORTAL_PATH " " PR_OPEN_METHOD         \
    " \"string:$1\" >/dev/null\n"

#define ENTRY "[Desktop Entry]\nType=Application\nName=%s\nNoDisplay=true\nExec=xdg-open %%u\n"

/* The user can write some of these lists, so nothing but the names of types is taken. */
static void
add_types(GString *defaults, const char *folder)
{
    g_autofree char *path = g_build_filename(folder, "applications/mimeinfo.cache", NULL);
    g_autoptr(GRegex) regex =
        g_regex_new("^[\\w.+-]+/[\\w.+-]+=", G_REGEX_MULTILINE | G_REGEX_RAW, 0, NULL);
    g_autofree char *text = NULL;
    g_autoptr(GMatchInfo) match = NULL;

    if (!g_file_get_contents(path, &text, NULL, NULL))
        return;
    for (g_regex_match(regex, text, 0, &match); g_match_info_matches(match);
         g_match_info_next(match, NULL)) {
        g_autofree char *key = g_match_info_fetch(match, 0);

        g_string_append_printf(defaults, "%sprocroute-open.desktop\n", key);
    }
}

static void
write_file(const char *path, const char *text, int mode)
{
    g_file_set_contents_full(path, text, -1, G_FILE_SET_CONTENTS_NONE, mode, NULL);
}

void
pr_handlers_write(const PrIsolation *isolation)
{
    static const char *const folders[] = {"/usr/share",
                                          "/usr/local/share",
                                          "/var/lib/flatpak/exports/share",
                                          "/var/lib/snapd/desktop",
                                          ".local/share",
                                          ".local/share/flatpak/exports/share"};
    g_autoptr(GString) defaults = g_string_new("[Default Applications]\n");
    /* TRANSLATORS: a browser asks “Open this link with …?” */
    g_autofree char *entry = g_strdup_printf(ENTRY, _("your usual app"));

    for (guint i = 0; i < G_N_ELEMENTS(folders); i++) {
        g_autofree char *folder = g_canonicalize_filename(folders[i], isolation->user->pw_dir);

        add_types(defaults, folder);
    }
    pr_act_as(isolation->id, isolation->id);
    mkdir(PR_HANDLERS_NAME, 0700);
    mkdir(PR_HANDLERS_NAME "/applications", 0700);
    write_file(PR_HANDLERS_NAME "/xdg-open", SCRIPT, 0700);
    write_file(PR_HANDLERS_NAME "/applications/procroute-open.desktop", entry, 0600);
    write_file(PR_HANDLERS_NAME "/mimeapps.list", defaults->str, 0600);
    pr_act_as(isolation->user->pw_uid, isolation->user->pw_gid);
}
