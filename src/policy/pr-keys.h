/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The table of profile keys, which drives parsing, validation and the normal form. */
#pragma once

#include "pr-policy.h"

typedef struct PrKey PrKey;

/* Stores one item in `field` and returns its normal form. */
typedef char *(*PrItemParser)(const PrKey *key, const char *item, gpointer field, GError **error);

struct PrKey {
    const char *name;
    PrItemParser parse;
    gsize offset; /* of the field, in PrPolicy or PrApp */
    gboolean list;
    PrReach reach;
    const char
        *words[5];  /* of a switch, by setting, then NULL. The first is "" if it means unset. */
    int by_default; /* the setting of a policy's switch without the key */
    int if_faulty;  /* the switch's narrower setting */
    gboolean kill_switch; /* it takes that setting also after a slip in the key's name */
};

extern const PrKey pr_policy_keys[];
extern const PrKey pr_app_keys[];

const PrKey *pr_keys_find(const PrKey *keys, const char *name);

/* Parses a value into the PrPolicy or PrApp. After a fault, the good items of a reach key stay,
 * grants go, and a switch takes its narrower setting. */
char *pr_key_parse(const PrKey *key, const char *value, gpointer owner, GError **error);
void pr_key_narrow(const PrKey *key, gpointer owner);

/* Says that `name` is unknown, and suggests the nearest key. */
void pr_keys_refuse_unknown(const PrKey *keys, const char *name, const char *value, GError **error);
