/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The answer of `procroute explain` for a policy's file, as `procroute test` would judge it. */
#pragma once

#include "base/pr-json.h"
#include "policy/pr-grant.h"

JsonObject *pr_explain_file(const char *path, const char *exe, PrGrant *target, GError **error);
