/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a copy of the user's Kerberos tickets for an isolated app. */
#pragma once

#include "pr-isolation.h"

/* A helper of the session: it runs as the user until `link` closes. */
void pr_tickets_run(const PrIsolation *isolation, int link);
