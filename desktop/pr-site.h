/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A destination, and what the daemon's status says of it. */
#pragma once

#include "base/pr-json.h"
#include "policy/pr-grant.h"

typedef struct {
    const char *host;     /* in normal form, or NULL */
    const PrPrefix *peer; /* or NULL */
    guint32 service;      /* from pr_service_of() */
} PrSite;

/* The longest prefix around `peer` in a list of `owner`, such as “internal”; or NULL. */
char *pr_site_find_route(JsonObject *owner, const char *list, const PrPrefix *peer);

/* Whether an app of this policy has a grant for it. */
gboolean pr_site_is_granted(const PrSite *site, JsonObject *policy, JsonObject *app);

/* Whether the app has a grant that only an address can match. */
gboolean pr_site_needs_address(JsonObject *app);
