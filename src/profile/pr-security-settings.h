/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The settings of a profile that decide what it can open: where it leads, what it routes, and which
 * DNS servers it adds. A name, a password or an MTU is none of them. */
#pragma once

#include "pr-vpn.h"

typedef struct {
    PrVpn *vpn;    /* NULL for an uplink */
    char *far_end; /* a digest, as is the next */
    char *routing;
    GArray *dns;       /* PrPrefix, sorted: the servers that are set by hand */
    char *old_far_end; /* as older releases worked it out, with MTUs and timers; may be NULL */
} PrSecuritySettings;

#define PR_SECURITY_SETTINGS_VARIANT "(m" PR_VPN_VARIANT "sss)"

PrSecuritySettings *pr_security_settings_from_profile(NMConnection *profile);
PrSecuritySettings *pr_security_settings_from_variant(GVariant *variant);
GVariant *pr_security_settings_to_variant(const PrSecuritySettings *security);
PrSecuritySettings *pr_security_settings_ref(PrSecuritySettings *security);
void pr_security_settings_unref(PrSecuritySettings *security);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrSecuritySettings, pr_security_settings_unref)

/* Replaces a stored digest that an older release made of `current`, which may be NULL. Returns
 * whether it did. */
gboolean pr_security_settings_migrate(char **far_end, const PrSecuritySettings *current);

/* NULL stands for settings that are not known, which are like no others. */
gboolean pr_security_settings_share_far_end(const PrSecuritySettings *a,
                                            const PrSecuritySettings *b);
gboolean pr_security_settings_equal(const PrSecuritySettings *a, const PrSecuritySettings *b);

/* Appends the PrPrefix of ADDRESS#NAME, or of a URI such as dns+tls://[ADDRESS%DEVICE]:PORT#NAME.
 */
void pr_dns_servers_add(GArray *dns, const char *written);
