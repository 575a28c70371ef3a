/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An operand that names a bridge: by its own name, or by that of a Docker, Podman or libvirt
 * network. */
#pragma once

#include "policy/pr-edit.h"
#include "pr-document.h"

/* Returns the name of the bridge's app, after adding that if it is new. It may be a glob, or not
 * exist yet. */
char *pr_bridge_operand_add(PrDocument *document, const char *text, GError **error);

/* A bridge that exists now. The target's value is “bridge:NAME”. */
PrTarget *pr_bridge_operand_find(const char *text, GError **error);
