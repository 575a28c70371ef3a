/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What ends a refusal: a command, or on a managed machine a request. Either is given only if it
 * would work. */
#pragma once

#include "base/pr-json.h"
#include "policy/pr-edit.h"

typedef struct {
    const char *policy; /* its name */
    const char *uuid;
    const char *reason;
    const char *app;        /* as a record has it, or NULL */
    const PrTarget *target; /* or NULL, if the program is not known */
    const char *grant;
    const char *option;  /* one more for `allow`, or NULL */
    gboolean other_user; /* runs the app whose port it is */
    gboolean has_grant;  /* the app has it already, so its helper needs only to be added */
    const char *host;    /* by which the grant's address was looked up, or NULL */
} PrRefusal;

/* The grant for one address, with the name from a record in its place if a policy can hold that. */
char *pr_cure_name_grant(const char *grant, const char *host);

/* NULL if a grant is not what is missing; and with an error, if one cannot be given. */
char *pr_cure_command(const PrRefusal *refusal, GError **error);

/* The address at which to ask; NULL if a grant is not what is missing, or the policy has no
 * `contact`. `text`, if given, gets the request in words even then. */
char *pr_cure_request(const PrRefusal *refusal, JsonObject *status, char **text);

/* A sentence for where there is no such address. */
const char *pr_cure_who_decides(void);
