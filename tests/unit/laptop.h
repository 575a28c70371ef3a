/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A machine as plain data: what NetworkManager and the kernel would say of it. */
#pragma once

#include "daemon/nm/pr-policy-set.h"
#include "net/pr-network.h"

typedef struct {
    PrSnapshot *snapshot;
    PrNetwork *network;
} Laptop;

/* It lasts as long as the test, and starts with the link eth0, number 2. */
Laptop *laptop_new(void);

/* Each replaces the profile of that name, which is its UUID too. */
void laptop_set_policy(Laptop *laptop, const char *name, const char *keys);
void laptop_set_vpn(Laptop *laptop, const char *name);
void laptop_delete(Laptop *laptop, const char *name);

/* With a NULL `address` it is still connecting. */
void laptop_activate(Laptop *laptop, const char *vpn, const char *address);
void laptop_deactivate_all(Laptop *laptop);

void laptop_add_tunnel(Laptop *laptop, guint32 ifindex, const char *address, const char *route);

/* Runs the main loop until the condition holds. */
#define run_until(condition)                                                                       \
    for (gint64 deadline = g_get_monotonic_time() + 60 * G_TIME_SPAN_SECOND; !(condition);)        \
    laptop_turn(deadline, #condition)
void laptop_turn(gint64 deadline, const char *condition);
