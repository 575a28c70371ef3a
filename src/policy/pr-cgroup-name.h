/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How policies name cgroups, and the tokens by which the kernel programs know them. */
#pragma once

#include "bpf/abi/shared.h"

#include <glib.h>

/* These return the normal form, and refuse what holds users' own processes. */
char *pr_unit_parse(const char *text, GError **error);
char *pr_cgroup_parse(const char *text, GError **error);

/* The entry of the cgroup `name` below a parent of the given scope. */
struct pr_cgroup pr_cgroup_child(guint64 scope, const char *name);

/* The cgroup, below the root, in which a sealed app runs. */
char *pr_sealed_cgroup(const char *policy_uuid, const char *app);
