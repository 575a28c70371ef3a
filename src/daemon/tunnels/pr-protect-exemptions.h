/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `protect` must spare for the machine to get online: the uplink's DNS servers, and the
 * addresses of the VPNs' own servers. */
#pragma once

#include "daemon/nm/pr-snapshot.h"

typedef struct PrExemptions PrExemptions;

/* `changed` runs when a server's name has resolved to something new. */
PrExemptions *pr_exemptions_new(void (*changed)(gpointer data), gpointer data);
void pr_exemptions_free(PrExemptions *exemptions);

/* The names among `servers` are looked up only if `resolve`, and not while there is any
 * `unaccepted_dns`, which might answer as it likes. */
void pr_exemptions_follow(PrExemptions *exemptions, const PrSnapshot *snapshot,
                          const GPtrArray *servers, const GArray *unaccepted_dns, gboolean resolve);
void pr_exemptions_add_facts(const PrExemptions *exemptions, GArray *resolvers, GArray *servers);

void pr_exemptions_save(const PrExemptions *exemptions, GVariantDict *state);
void pr_exemptions_load(PrExemptions *exemptions, GVariant *state);
