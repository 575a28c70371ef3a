/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The isolated browsers that this user can start. All of it can block. */
#pragma once

#include "pr-site.h"

#include <gio/gio.h>

typedef struct {
    char *app;       /* its name in the policy */
    GAppInfo *entry; /* as in the menu */
} PrWorkBrowser;

void pr_work_browser_free(PrWorkBrowser *browser);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrWorkBrowser, pr_work_browser_free)

/* These return NULL if there is none. `status` and `app` may be NULL. */
PrWorkBrowser *pr_work_browser_from_app(JsonObject *policy, JsonObject *app);
PrWorkBrowser *pr_work_browser_of_policy(JsonObject *policy);

/* The first that has a grant for the site. */
PrWorkBrowser *pr_work_browser_for_site(JsonObject *status, const PrSite *site);

/* The same for an http or https URL. It looks the name up only if a grant by address may apply. */
PrWorkBrowser *pr_work_browser_for_link(JsonObject *status, const char *link);
