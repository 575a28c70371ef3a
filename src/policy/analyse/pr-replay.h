/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the kernel's decision on flows that have happened, for one policy. The caller says which app
 * a process is. Every destination is internal. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "policy/pr-policy.h"

typedef struct PrReplay PrReplay;

/* `hosts` has the addresses that names are known to have, as for pr_grant_add_prefixes(). It may be
 * NULL. */
PrReplay *pr_replay_new(PrPolicy *policy, GHashTable *hosts);
void pr_replay_free(PrReplay *replay);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrReplay, pr_replay_free)

typedef struct {
    guint kind;       /* PR_KIND_KERNEL, PR_KIND_FORWARDED, or PR_KIND_NONE for a process */
    const PrApp *app; /* whose conditions it meets; or NULL */
    guint8 taint;     /* a pr_reason */
} PrReplaySubject;

typedef struct {
    PrAddr addr;
    const char *host; /* the name that led to it, in normal form; or NULL */
    guint16 port;
    guint8 proto; /* a PrProto, but not “any” */
    gboolean inbound;
} PrReplayFlow;

PrDecision pr_replay_decide(PrReplay *replay, const PrReplaySubject *subject,
                            const PrReplayFlow *flow);

/* For a flow to a local port of `listener`, which the same user runs. */
PrDecision pr_replay_decide_local(PrReplay *replay, const PrApp *listener,
                                  const PrReplaySubject *client, const PrReplayFlow *flow);
