/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The life of a long-running process. */
#pragma once

#include "pr-time.h"

/* Makes this the only one that uses `directory`, until it ends. Comes before any change to the
 * kernel. */
gboolean pr_instance_claim(const char *directory, const char *program, GError **error);

/* Until the loop is quit, or SIGTERM or SIGINT comes. */
void pr_instance_run(GMainLoop *loop);
