/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The order in which people read a policy's keys: its own, and then each app's. */
#pragma once

#include <glib.h>

GPtrArray *pr_data_sorted_keys(GHashTable *data);

/* As a{ss}, in that order. */
GVariant *pr_data_to_variant(GHashTable *data);
