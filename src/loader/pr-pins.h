/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pinned links and maps, by which enforcement outlives the daemon. */
#pragma once

#include "bpf/abi/shared.h"
#include "pr-environment.h"

#include <linux/bpf.h>

#define PR_PIN_ROOT PR_BPF_MOUNT "/procroute"
#define PR_PIN_LINKS PR_PIN_ROOT "/links"
#define PR_PIN_FILTERS PR_PIN_ROOT "/filters"
#define PR_PIN_MAPS "/maps-" PR_PIN_FORMAT /* below a root */

/* Whether the gate is pinned; whether anything at all is. */
gboolean pr_pins_exist(void);
gboolean pr_pins_remain(void);

/* Sets PR_TIME_PAUSE_END with no daemon. FALSE if no programs that watch it are attached. */
gboolean pr_pins_set_pause_end(gint64 end);

/* Puts the calling process into a work shell. It must be root's, and have one thread. */
gboolean pr_pins_join_shell(guint64 id);

/* All zeros if no map is pinned there. */
struct bpf_map_info pr_pins_describe_map(const char *path);

/* Detaches one. Leaves errno set if it fails. */
gboolean pr_pins_remove_link(const char *path);

/* Detaches the pinned links but those named in `keep`, which may be NULL. */
gboolean pr_pins_remove_links(GHashTable *keep, GError **error);

gboolean pr_pins_remove_tree(const char *path, GError **error);
