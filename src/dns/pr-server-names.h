/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The addresses of VPN servers' names. A name keeps its last ones while lookups fail. */
#pragma once

#include <glib.h>

typedef struct PrServerNames PrServerNames;

/* Which names are looked up. */
typedef enum {
    PR_LOOK_UP_NONE,
    PR_LOOK_UP_NEW,
    PR_LOOK_UP_ALL,
} PrLookUp;

PrServerNames *pr_server_names_new(void (*changed)(gpointer data), gpointer data);
void pr_server_names_free(PrServerNames *names);

/* Follows exactly these names or addresses. */
void pr_server_names_follow(PrServerNames *names, const GPtrArray *hosts, PrLookUp which);

/* Each of them to its addresses, separated by “;”. It may be filled with saved ones. */
GHashTable *pr_server_names_table(const PrServerNames *names);

/* Whether two of them have an address in common. */
gboolean pr_server_names_overlap(const PrServerNames *names, const char *host, const char *other);

/* Whether a name has no address, and is being looked up. */
gboolean pr_server_names_is_pending(const PrServerNames *names, const char *host);
