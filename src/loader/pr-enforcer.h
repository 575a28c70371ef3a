/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The loaded kernel programs. Freeing this leaves them enforcing. */
#pragma once

#include "bpf/abi/shared.h"
#include "policy/compile/pr-facts.h"

typedef struct PrEnforcer PrEnforcer;

/* Loads the programs beside any that are attached, sharing their pinned maps, and starts keeping
 * identities. On failure the attached ones stay as they are. Blocks, as it looks at every process.
 */
PrEnforcer *pr_enforcer_new(GError **error);
PrEnforcer *pr_enforcer_ref(PrEnforcer *enforcer);
void pr_enforcer_unref(PrEnforcer *enforcer);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrEnforcer, pr_enforcer_unref)

typedef struct {
    void (*run)(gpointer data);
    gpointer data;
} PrMeanwhile;

/* When it returns, no packet is being judged by the old rows. `meanwhile`, which may be NULL, runs
 * in the caller's thread as soon as new packets are judged by the new ones. */
gboolean pr_enforcer_swap(PrEnforcer *enforcer, const GArray *rows, const PrMeanwhile *meanwhile,
                          GError **error);

/* Swaps, and the first time takes over from the attached programs. */
gboolean pr_enforcer_install(PrEnforcer *enforcer, const GArray *rows, const PrMeanwhile *meanwhile,
                             GError **error);

/* Filters forwarded traffic, and with `tagging` tags, on exactly these of the links, all guint32
 * ifindexes; and on the `idle` ones where that takes no qdisc. Repairs what has been displaced. */
gboolean pr_enforcer_filter_links(PrEnforcer *enforcer, const GArray *filtered, const GArray *idle,
                                  const GArray *others, gboolean tagging, GError **error);

/* Stops enforcing and removes all kernel state. Needs no daemon. */
gboolean pr_enforcer_remove_all(GError **error);

/* Whether this kernel lets us notice tampering with a running process. */
gboolean pr_enforcer_detects_tampering(const PrEnforcer *enforcer);

/* Whether it lets us keep a routed program from asking nscd or systemd-resolved's Unix socket. */
gboolean pr_enforcer_closes_lookup_services(const PrEnforcer *enforcer);

/* An open file, as the exec hook will see it. */
gboolean pr_enforcer_inspect(const PrEnforcer *enforcer, int fd, PrFileId *file_id);

/* The same for whichever file root has at its path. */
gboolean pr_enforcer_inspect_path(const PrEnforcer *enforcer, int fd, PrFileId *file_id);

/* By name token. Like the counters, these last as long as the pins. */
struct pr_tally pr_enforcer_get_tally(const PrEnforcer *enforcer, guint32 token);

/* Drops those of all other tokens. */
void pr_enforcer_keep_tallies(PrEnforcer *enforcer, GHashTable *tokens);

/* One of the PR_COUNTER_ values, which last as long as the pins. */
guint64 pr_enforcer_get_counter(const PrEnforcer *enforcer, guint32 counter);
void pr_enforcer_set_counter(PrEnforcer *enforcer, guint32 counter, guint64 value);

/* One of the PR_TIME_ values, likewise. */
gint64 pr_enforcer_get_time(const PrEnforcer *enforcer, guint32 which);
void pr_enforcer_set_time(PrEnforcer *enforcer, guint32 which, gint64 value);
