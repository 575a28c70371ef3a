/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A profile's vpn.data: keys and values as they were written. */
#pragma once

#include <glib.h>

#define PR_APP_PREFIX "app."

/* Maps strings to strings, and owns both. */
GHashTable *pr_data_new(void);

/* From a{ss}. */
GHashTable *pr_data_from_variant(GVariant *variant);

/* A key that only one of them has, or whose values differ; NULL if they are equal. */
const char *pr_data_find_difference(GHashTable *a, GHashTable *b);

/* For comparing the names of profiles: lower case, with no spaces around it or its dots. */
char *pr_name_normalize(const char *name);

/* Likewise, and with dots for colons. */
char *pr_key_normalize(const char *key);

/* For finding a value by its key in any spelling. The values are borrowed from `data`. */
GHashTable *pr_data_by_normal_key(GHashTable *data);

/* The part after an app's name, or NULL for any other key. */
const char *pr_key_app_field(const char *key);
