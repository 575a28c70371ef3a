/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Attaches the loaded programs, and pins them there. */
#pragma once

#include "pr-maps.h"

typedef enum {
    PR_STAGE_TRACK, /* the hooks that keep the entries of processes */
    PR_STAGE_STAMP, /* those that copy entries to sockets; neither needs tables */
    PR_STAGE_ENFORCE,
    PR_STAGE_ROUTE, /* only while a policy has routes */
} PrStage;

/* Each program takes over from its pinned namesake with no gap. */
gboolean pr_attach_stage(const struct pr_bpf *bpf, int cgroup, PrStage stage, GError **error);
void pr_detach_stage(const struct pr_bpf *bpf, PrStage stage);

/* Renames the pinned namesakes of the first two stages, so that ours are attached beside them. They
 * go at the end of PR_STAGE_ENFORCE. */
gboolean pr_attach_set_aside(const struct pr_bpf *bpf, GError **error);
