/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compiles which DNS servers count for a policy, and which names their answers can give addresses
 * to. */
#pragma once

#include "pr-rows.h"

/* Both add DNS rules to an array from pr_rows_new(). A gateway's servers have the link 0. */
void pr_dns_rules_add_servers(GArray *dns_rules, guint64 secret, guint32 link,
                              const GArray *servers, guint64 policies);
void pr_dns_rules_add_names(GArray *dns_rules, guint64 secret, const GPtrArray *names,
                            const char *scope, guint64 policies);

/* Writes the table and its row of the header. */
void pr_dns_rules_write(GArray *rows, GArray *dns_rules, guint64 secret);

/* The DNS rules of compiled rows. */
const PrRow *pr_dns_rules_of(const GArray *rows, guint *count);

/* Calls `func` for each rule that gets the addresses in this server's answer for `name`. */
void pr_dns_rules_match(const GArray *rows, guint32 link, PrAddr server, const char *name,
                        void (*func)(const struct pr_dns_rule_row *dns_rule, gpointer data),
                        gpointer data);

/* The hash that bpf/dns/reader.h computes for a name that matches `pattern`. */
guint64 pr_dns_rules_hash(guint64 secret, const char *pattern);
