/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An option's number of machines, which may be given as a share of the fleet. */
#pragma once

#include <glib.h>

typedef struct {
    gboolean given;
    gboolean percent;
    double value;
} PrShare;

/* “5” or “0.5%”. Says what is wrong, if anything is. `text` may be NULL. */
gboolean pr_share_parse(const char *option, const char *text, PrShare *share);

guint pr_share_round_down(const PrShare *share, guint machines);
guint pr_share_round_up(const PrShare *share, guint machines);
