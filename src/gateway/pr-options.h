/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The gateway's command line. */
#pragma once

#include "pr-gateway.h"

typedef struct {
    const char *command; /* “status”, “reload”, “off”, or NULL to run */
    char *default_policy;
    gboolean json;
    gboolean no_grace;
    gboolean version;
} PrInvocation;

/* Fills in the first part of `gateway`. */
gboolean pr_options_parse(int argc, char **argv, PrGateway *gateway, PrInvocation *invocation,
                          GError **error);
