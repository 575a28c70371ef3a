/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Starts procroute-launch for a caller. */
#pragma once

#include <gio/gio.h>

/* Answers `call` with the socket to the launcher, which carries out the PR_ORDER_VARIANT. */
void pr_launcher_start(GDBusMethodInvocation *call, GVariant *order);

/* Answers it with the reason that there is none. */
void pr_launcher_refuse(GDBusMethodInvocation *call, const GError *error);
