/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chooses the records that stay when the log is full, so that a flood pushes out only its own. */
#pragma once

#include <glib.h>

#define PR_LOG_LINE_START "{\"time\":\""

/* Cuts `text`, which is whole lines, down to `most` bytes. Users get equal room, and so do the
 * programs of a user. A program keeps its newest records, and one of each flow before a second of
 * any. The order stays. */
void pr_log_thin(GString *text, gsize most);
