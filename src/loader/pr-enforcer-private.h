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
    gboolean serving;     /* so are the hooks of PR_STAGE_SERVE */
    GHashTable *filtered; /* ifindex to how many of our two filters are on it */
};

#define PR_MAP_FD(enforcer, name) bpf_map__fd((enforcer)->bpf->maps.name)

typedef enum {
    PR_ROLE_ENDPOINT,
    PR_ROLE_GATEWAY,
} PrRole;

/* Opens the object, and leaves out the other role's programs. */
PrEnforcer *pr_enforcer_open(PrRole role, GError **error);

/* `shared` ends with NULL; those maps and `times` are pinned below `root`, or found there. */
gboolean pr_enforcer_load(PrEnforcer *enforcer, const char *root, struct bpf_map *const *shared,
                          GError **error);

/* Learned addresses outlast a restart, and so do the DNS queries that await an answer. */
#define PR_DNS_MAPS(bpf)                                                                           \
    (bpf)->maps.learned, (bpf)->maps.dns_answers, (bpf)->maps.dns_aliases,                         \
        (bpf)->maps.dns_questions, (bpf)->maps.dns_streams, (bpf)->maps.dns_blocks
