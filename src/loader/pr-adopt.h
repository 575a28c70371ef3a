/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes in the processes and sockets that were there before our hooks. */
#pragma once

#include "pr-maps.h"

/* Gives entries to the processes, and stamps to the sockets, that have none. A process that keeps
 * us waiting for two seconds gets no identity. */
gboolean pr_adopt(const struct pr_bpf *bpf, GError **error);
