/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel programs of a gateway. They stay on their link when the process ends. */
#pragma once

#include "pr-enforcer.h"

typedef struct {
    PrAddr address;
    struct pr_peer_counts counts;
} PrPeer;

/* Loads them, sharing a predecessor's counts and unread denials. */
PrEnforcer *pr_admission_new(const char *interface, GError **error);

/* After the first pr_enforcer_swap(). Takes over from a predecessor's programs with no gap, and
 * repairs what has been displaced. The link need not exist. */
gboolean pr_admission_attach(PrEnforcer *enforcer, const char *interface, GError **error);

/* These need no running gateway. */
gboolean pr_admission_is_attached(const char *interface);
gboolean pr_admission_remove(const char *interface, GError **error);

/* PrPeer, by address. */
GArray *pr_admission_list_peers(PrEnforcer *enforcer);
