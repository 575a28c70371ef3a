/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What some grants open and others do not. */
#pragma once

#include "policy/pr-grant.h"

/* Takes two arrays of PrGrant, and returns grants as text. Host names are compared with names only,
 * and “DEST other” is the protocols that no grant can name. */
GPtrArray *pr_remainder(const GPtrArray *grants, const GPtrArray *without);
