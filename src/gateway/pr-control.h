/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How commands reach the running gateway: a line to a socket that only root can open, and a JSON
 * object back. A server may have no D-Bus. */
#pragma once

#include "base/pr-json.h"
#include "pr-gateway.h"

#define PR_REQUEST_STATUS "status"
#define PR_REQUEST_RELOAD "reload"
#define PR_REQUEST_RELOAD_NOW "reload-now"

/* Also reloads on SIGHUP. */
gboolean pr_control_listen(PrGateway *gateway, GError **error);

/* Returns the status after the request. */
JsonObject *pr_control_ask(const PrGateway *gateway, const char *request, GError **error);
