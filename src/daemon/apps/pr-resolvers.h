/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the kernel of the resolvers that it cannot recognise by their sockets: systemd-resolved,
 * which programs may ask over D-Bus or Varlink, and the holders of tunnels. */
#pragma once

#include "daemon/tunnels/pr-devices.h"
#include "loader/pr-enforcer.h"

#include <gio/gio.h>

typedef struct PrResolvers PrResolvers;

/* `changed` asks for an update. Without a `bus`, only the holders are followed. */
PrResolvers *pr_resolvers_new(GDBusConnection *bus, void (*changed)(gpointer data), gpointer data);
void pr_resolvers_free(PrResolvers *resolvers);

void pr_resolvers_update(const PrResolvers *resolvers, PrEnforcer *enforcer,
                         const PrDevices *devices, const PrNetwork *network);
