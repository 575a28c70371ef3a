/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a grant names, and whether a grant for it is fit to give. */
#pragma once

#include "policy/pr-edit.h"

/* For “flatpak:ID”, “snap:NAME” or a path, as pr_program_name() gives. Reads no file. */
PrTarget *pr_target_new(const char *name);

/* That name again. */
char *pr_target_name(const PrTarget *target);

/* The rest can block. */

/* Its file, or the folder of its package; NULL if there is none. */
char *pr_target_find_file(const PrTarget *target);

/* Refuses a program whose grant would be everyone's. */
gboolean pr_target_check_starter(const PrTarget *target, GError **error);

/* Refuses a binary that takes its loader or libraries from where a user can write. */
gboolean pr_target_check_code(const PrTarget *target, GError **error);

/* Whether an interpreter on its way runs the user's code unasked, and unseen by the kernel. */
gboolean pr_target_loads_users_code(const PrTarget *target);

/* Refuses what cannot be in `helpers`, or would open the app to everyone there. */
gboolean pr_target_check_helper(const PrTarget *target, GError **error);

/* What a new app must have beside its name. */
typedef struct {
    gboolean pin;
    gboolean plugins;
} PrNeeds;

/* Whether a grant for it would work, and is fit to advise. */
gboolean pr_target_check(const PrTarget *target, PrNeeds *needs, GError **error);

/* The digest of its file, if a grant for it would have to be pinned; or NULL. */
char *pr_target_digest_to_pin(const PrTarget *target);
