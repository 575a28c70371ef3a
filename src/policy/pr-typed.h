/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Grants as people type them on a command line. A policy holds only their normal form, which every
 * version reads. */
#pragma once

#include "pr-grant.h"

/* PrGrant, at least one. Besides what pr_grant_parse() takes: HOST:PORT, PORT/PROTO, URLs,
 * USER@HOST, netmasks, a list of prefixes that share the ports, an end in local time, and several
 * grants between semicolons. */
GPtrArray *pr_typed_parse(const char *text, GError **error);
