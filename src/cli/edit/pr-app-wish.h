/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the options of `allow` say of the app that is to get a grant. */
#pragma once

#include "policy/pr-edit.h"
#include "pr-document.h"

/* Strings and lists may be NULL. */
typedef struct {
    const char *name;
    PrStart start;
    const char *children;
    gboolean plugins;
    gboolean pin;
    char **digests; /* in place of those of its files, which need not be here */
    char **users;
    char **units;
    char **helpers; /* as the key has them, as are the next */
    char **shares;
    gboolean timed;
    gboolean may_ask;         /* a person is at the terminal */
    gboolean offered;         /* `start` is that person's answer */
    gboolean as_local_client; /* an app with conditions on its start will not do */
    gboolean only_routed;     /* it is to get route=vpn, for which any program will do */
    gboolean in_place;        /* it is about an app that is there, and makes no second one */
} PrAppWish;

/* Whether it says anything about which processes the app is. */
gboolean pr_app_wish_has_conditions(const PrAppWish *wish);

/* A name that the policy does not use yet, for an app that differs from `stem` by this wish. */
char *pr_app_wish_name(const PrAppWish *wish, const PrPolicy *policy, const char *stem);

/* Sets the keys of an app, but for its digests. Users and units replace those that it has. */
void pr_app_wish_apply(const PrAppWish *wish, GHashTable *data, const char *name);
