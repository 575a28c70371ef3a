/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks for polkit's password on the terminal, where no desktop does. */
#pragma once

#include <gio/gio.h>

typedef GSubprocess PrAgent;

/* NULL if there is no need or no way. */
PrAgent *pr_agent_start(void);
void pr_agent_stop(PrAgent *agent);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAgent, pr_agent_stop)
