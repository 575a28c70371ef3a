/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which browser opens links. While our handler is the user's default browser, the one that it
 * replaced stands second in mimeapps.list, and so takes over again if the package is removed. */
#pragma once

#include <gio/gio.h>

gboolean pr_links_are_handled(void);

/* Makes our handler the default browser, or gives that back. */
gboolean pr_links_set_handled(gboolean handled, GError **error);

/* The user's own browser for a link, which may be NULL. */
GAppInfo *pr_links_find_own_browser(const char *link, GError **error);

/* For starting a program whose window may come to the front. `token` is the desktop's activation
 * token, or NULL. */
GAppLaunchContext *pr_links_context_new(const char *token);
