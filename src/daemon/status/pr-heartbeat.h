/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says when a status record is due: soon after a pass, in case something has changed, and daily. */
#pragma once

#include <glib.h>

#define PR_HEARTBEAT_SECONDS (24 * 60 * 60)

typedef struct PrHeartbeat PrHeartbeat;

/* `due` is told whether the record is wanted even if nothing has changed. */
PrHeartbeat *pr_heartbeat_new(guint seconds, void (*due)(gboolean anyway, gpointer data),
                              gpointer data);
void pr_heartbeat_free(PrHeartbeat *heartbeat);

/* After each pass. */
void pr_heartbeat_note_pass(PrHeartbeat *heartbeat);
