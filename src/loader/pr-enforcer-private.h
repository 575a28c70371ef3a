/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the files of this directory share about the loaded programs. */
#pragma once

#include "pr-enforcer.h"
#include "pr-maps.h"

struct PrEnforcer {
    struct pr_bpf *bpf;
    int cgroup;           /* the root of the cgroup2 mount */
    gboolean identifying; /* the identity hooks are ours */
    gboolean enforcing;   /* the gate is ours */
    gboolean routing;     /* so is PR_STAGE_ROUTE */
    GHashTable *filtered; /* ifindex to how many of our two filters are on it */
};

#define PR_MAP_FD(enforcer, name) bpf_map__fd((enforcer)->bpf->maps.name)

typedef enum {
    PR_ROLE_ENDPOINT,
    PR_ROLE_GATEWAY,
} PrRole;

/* Opens the object, and leaves out the other role's programs. */
PrEnforcer *pr_enforcer_open(PrRole role, GError **error);

/* `pinned` ends with NULL. Those maps are pinned below `root`, or found there. If `old` is the
 * directory of another format's maps, those of the same name and shape are taken from there. */
gboolean pr_enforcer_load(PrEnforcer *enforcer, const char *root, const char *old,
                          struct bpf_map *const *pinned, GError **error);

/* What both roles pin: the clocks, the counters, the denials that nobody has read, and DNS. */
#define PR_COMMON_MAPS(bpf)                                                                        \
    (bpf)->maps.times, (bpf)->maps.counters, (bpf)->maps.records, (bpf)->maps.folds,               \
        PR_DNS_MAPS(bpf)

/* Learned addresses outlast a restart, and so do the DNS queries that await an answer. */
#define PR_DNS_MAPS(bpf)                                                                           \
    (bpf)->maps.learned, (bpf)->maps.dns_answers, (bpf)->maps.dns_aliases,                         \
        (bpf)->maps.dns_questions, (bpf)->maps.dns_streams, (bpf)->maps.dns_blocks
