/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which apps of a policy a program is, going by what the policy says and not by any machine. */
#pragma once

#include "policy/pr-policy.h"

#define PR_BRIDGE_PREFIX "bridge:"

/* The NAME of “bridge:NAME”, or NULL for any other program. */
const char *pr_who_bridge(const char *program);

/* Its paths, its bridges, and its packages as “flatpak:ID” and “snap:NAME”. An app of a unit or
 * cgroup alone has one item, "". */
GPtrArray *pr_who_list_programs(const PrApp *app);

/* Whether the app lists the program, or a glob that matches it. */
gboolean pr_who_is_named(const PrApp *app, const char *program);

/* Whether `app` takes in all that `other` does of one of its programs, when `user` runs that. With
 * NULL, that is any of the users of `other`. */
gboolean pr_who_is_covered(const PrApp *app, const PrApp *other, const char *program,
                           const char *user);

/* Whether the `route` of `app` holds for that program of `other`. */
gboolean pr_who_is_routed(const PrApp *app, const PrApp *other, const char *program,
                          const char *user);

/* The route that a program has when it runs as `other`, or with NULL when it is started as usual.
 * Sets `by` to the app that gives it that route, or to NULL. */
PrRouting pr_who_find_route(const PrPolicy *policy, const PrApp *other, const char *program,
                            const PrApp **by);
