/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Service names that work as ports. The list is built in, not read from /etc/services, so that a
 * policy means the same on every machine. */
#pragma once

#include <glib.h>

/* 0 if the name is unknown. */
guint16 pr_service_port(const char *name);
