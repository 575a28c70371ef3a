/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says in words where a route leads. */
#pragma once

#include "base/pr-json.h"

/* Of an element of a policy's “routes” in the status. */
char *pr_route_describe(JsonObject *route);
