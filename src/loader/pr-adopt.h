/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes in the processes and sockets that were there before our hooks. */
#pragma once

#include "pr-maps.h"

/* Gives an entry to each process that has none. One that cannot be read within two seconds gets no
 * identity. */
gboolean pr_adopt_processes(const struct pr_bpf *bpf, GError **error);

/* Stamps each socket that has no stamp with the identity of the process that holds it. */
gboolean pr_adopt_sockets(const struct pr_bpf *bpf, GError **error);
