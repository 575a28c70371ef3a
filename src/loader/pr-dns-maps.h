/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel's maps of the addresses that it has learned from DNS answers. */
#pragma once

#include "bpf/abi/dns-cache.h"
#include "pr-enforcer.h"

typedef struct {
    struct pr_learned_key key;
    struct pr_learned value;
} PrLearned;

typedef struct {
    PrAddr addr;
    struct pr_dns_answer value;
} PrRecentAnswer;

/* The secret for the hashes of names, which lasts as long as the pins. */
guint64 pr_learned_secret(PrEnforcer *enforcer);

/* For a PrEvaluator, whose data is the enforcer: whether the address is good for a connection that
 * is open, and whether it is good for a new one. */
gboolean pr_learned_has(const struct pr_learned_key *key, gpointer enforcer);
gboolean pr_learned_is_current(const struct pr_learned_key *key, gpointer enforcer);

/* Never makes an address expire sooner. */
void pr_learned_add(PrEnforcer *enforcer, const struct pr_learned_key *key, guint32 expires);

/* Has the answers for the name with the hash `target` count for `alias` too. */
void pr_learned_add_alias(PrEnforcer *enforcer, guint64 target, const struct pr_dns_match *alias);

/* Deletes it, unless an answer has renewed it since it was listed. */
void pr_learned_remove(PrEnforcer *enforcer, const PrLearned *learned);

/* PrLearned, the expired ones too. */
GArray *pr_learned_list(const PrEnforcer *enforcer);

/* The name that last had this address for its answer, or NULL. */
char *pr_learned_name_of(const PrEnforcer *enforcer, PrAddr addr);

/* PrRecentAnswer */
GArray *pr_learned_list_answers(const PrEnforcer *enforcer);
