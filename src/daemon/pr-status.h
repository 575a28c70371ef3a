/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The document that `procroute status` shows. */
#pragma once

#include "pr-daemon.h"

char *pr_status_to_json(PrDaemon *daemon);
