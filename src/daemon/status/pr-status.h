/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The document that `procroute status` shows. */
#pragma once

#include "base/pr-json.h"
#include "pr-status-view.h"

JsonObject *pr_status_gather(const PrStatusView *view);
char *pr_status_to_json(const PrStatusView *view);

/* Its half about each policy. */
void pr_status_add_policies(const PrStatusView *view, JsonArray *policies, JsonArray *warnings);

/* Of the policy at this index of the facts: each host name's internal addresses, and its problems.
 */
void pr_status_add_hosts(const PrStatusView *view, guint index, JsonObject *policy);

/* Why a DNS server that this machine uses is blocked, with the cure; or NULL if it is not. */
char *pr_status_judge_resolver(const PrStatusView *view, PrAddr server);

/* Of the policy at this index of the facts: where each of its routes leads, and their problems. */
void pr_status_add_routes(const PrStatusView *view, guint index, JsonObject *policy);

/* The value of `route`, or NULL. */
const char *pr_status_routing_word(PrRouting routing);

/* Sets a member to the device that the kernel chooses on the route of this number, or to null. */
void pr_status_set_device(JsonObject *object, const char *member, PrAddr destination, guint32 route,
                          guint32 uid);
