/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One denial, and what its user can do about it. */
#pragma once

#include "apps/pr-target.h"
#include "pr-changed-app.h"
#include "pr-denials.h"
#include "pr-work-browser.h"

#include <json-glib/json-glib.h>

typedef enum {
    PR_REMEDY_NONE, /* a grant is not what it lacks */
    PR_REMEDY_ALLOW,
    PR_REMEDY_VIA,       /* let it use an app's local ports */
    PR_REMEDY_HELPER,    /* make it a helper of the app that started it */
    PR_REMEDY_REPIN,     /* pin the new version of an app */
    PR_REMEDY_SHELL,     /* no file can be granted, so grant the default work shell */
    PR_REMEDY_IN_SHELL,  /* start it in a work shell that has the grant */
    PR_REMEDY_UNRELATED, /* say that its VPN only happens to use a guarded one's addresses */
    PR_REMEDY_REQUEST,   /* only the organization can grant it */
    PR_REMEDY_OPEN,      /* open the site in the work browser, which has the grant */
    PR_REMEDY_CONNECT,   /* connect the VPN that it must go through */
} PrRemedy;

typedef struct {
    PrDenial *denial;
    PrRemedy remedy;
    char *name;  /* of a launcher that root installed, or NULL */
    GIcon *icon; /* likewise */
    char *uuid;  /* of the policy, or for PR_REMEDY_UNRELATED of the VPN */
    char *vpn;   /* the name of that VPN, or of the one to connect; else NULL */
    char *route; /* the internal network around the destination, or NULL */
    char *contact;
    char *shell;    /* for the two remedies that have one */
    char *obstacle; /* why no grant for the program would be fit to give, or NULL */
    gboolean is_browser;
    gboolean is_grantable;       /* the program itself, as it was started */
    PrWorkBrowser *work_browser; /* that has the grant, or could get it in the program's place */
    PrNeeds needs;
    PrChangedApp changed;
} PrBlock;

/* From a record of this user's; NULL unless that names a program, a destination and a service.
 * It asks the daemon and reads the launchers, so it blocks. */
PrBlock *pr_block_new(const char *record);
void pr_block_free(PrBlock *block);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrBlock, pr_block_free)

/* For the remedies that leave nothing to choose. */
GStrv pr_block_write_command(const PrBlock *block);

/* Grants that cure it, narrowest first. */
GPtrArray *pr_block_list_grants(const PrBlock *block);

/* The work browser that has a grant for its destination now, or NULL. */
PrWorkBrowser *pr_block_find_work_browser(const PrBlock *block, JsonObject *status);

/* The log has no URL, so this opens the site's first page. */
gboolean pr_block_open_site(const PrBlock *block, const PrWorkBrowser *browser,
                            GAppLaunchContext *context, GError **error);
