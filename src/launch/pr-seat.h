/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows the user's login for an isolated app, and lends it the devices that its policy names
 * exactly while logind lends them to the user. */
#pragma once

#include "pr-isolation.h"

typedef struct PrSeat PrSeat;

PrSeat *pr_seat_new(const PrIsolation *isolation);

/* Takes the devices back. */
void pr_seat_free(PrSeat *seat);

/* Each is readable when an update is due, or is -1. */
int pr_seat_logins_fd(const PrSeat *seat);
int pr_seat_devices_fd(const PrSeat *seat);

/* Returns FALSE once the user has logged out: of the desktop if there was one, else altogether. */
gboolean pr_seat_update(PrSeat *seat);
