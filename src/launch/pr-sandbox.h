/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An isolated app's view of the files: its own home in the place of the user's, and of the user's
 * only the shares, the display and sound. */
#pragma once

#include "pr-isolation.h"

/* Moves this process in, and makes it the app's user. A share that fails is left out with a
 * warning. Returns the app's environment. */
GStrv pr_sandbox_enter(const PrIsolation *isolation, GError **error);
