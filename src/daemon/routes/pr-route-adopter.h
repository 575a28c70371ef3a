/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts the processes that were running before their program got route=vpn on that route, with all
 * that they have started. The exec hook sees only those that start later. */
#pragma once

#include "loader/pr-enforcer.h"

typedef struct PrRouteAdopter PrRouteAdopter;

/* After `ended`, with `found`, the rows need a new epoch, so that open sockets are judged again. */
PrRouteAdopter *pr_route_adopter_new(void (*ended)(gboolean found, gpointer data), gpointer data);
void pr_route_adopter_free(PrRouteAdopter *self);

/* Starts a search, if these rows have other route keys than the last. Both may be NULL. */
void pr_route_adopter_follow(PrRouteAdopter *self, PrEnforcer *enforcer, GArray *rows);

gboolean pr_route_adopter_is_busy(const PrRouteAdopter *self);

/* What kept the last search from its end, or NULL. */
const char *pr_route_adopter_trouble(const PrRouteAdopter *self);
