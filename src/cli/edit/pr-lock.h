/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a front end must do, before and after an edit, on a machine that takes only signed policies.
 */
#pragma once

#include "profile/pr-profile.h"

/* Refuses an edit that could not be signed, or whose signature would approve someone else's too.
 * Otherwise says whether it needs signing. */
gboolean pr_lock_check_edit(NMConnection *profile, gboolean *needs_signing, GError **error);

/* Has the daemon sign the saved profile with the machine's key, if it is what `profile` says. */
gboolean pr_lock_sign(NMConnection *profile, GError **error);
