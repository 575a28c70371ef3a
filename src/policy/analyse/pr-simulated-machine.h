/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compiles one policy for a made-up machine. It has one tunnel, in which every destination is
 * internal. Each app has one file and one cgroup, and any user meets its conditions. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "policy/pr-policy.h"

#define PR_SIMULATED_TUNNEL 1
#define PR_SIMULATED_SCOPE "" /* of the tokens of host names */

/* The file of the app at this index. Its number is that of the app's cgroup too. */
#define PR_SIMULATED_FILE(index) ((struct pr_file_id){PR_FIRST_VOLUME, (index) + 1, 1})

GArray *pr_simulated_machine_compile(PrPolicy *policy);

/* For a PrEvaluator. */
guint64 pr_simulated_machine_cgroup_token(guint64 id, gpointer data);
