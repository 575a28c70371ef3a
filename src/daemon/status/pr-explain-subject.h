/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who a running process is, or a file would be, as the kernel programs would see it. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "pr-status-view.h"

/* These need `view->enforcer`. */
gboolean pr_subject_of_process(const PrStatusView *view, guint32 pid, PrSubject *subject,
                               GError **error);

/* As if `uid` started it in the ordinary way. `path` is the real one of `fd`. */
gboolean pr_subject_of_file(const PrStatusView *view, int fd, const char *path, guint32 uid,
                            PrSubject *subject, GError **error);
