/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `contact`: where users ask for access. */
#pragma once

#include <glib.h>

typedef struct {
    const char *program;
    const char *destination; /* as a grant */
    const char *machine;
    const char *user;
    const char *sha256; /* of a program that would have to be pinned; or NULL */
} PrRequest;

gboolean pr_contact_check(const char *contact, GError **error);

/* The request in a few lines that are safe to print. */
char *pr_request_to_text(const PrRequest *request);

/* The address with the request filled in. */
char *pr_request_to_uri(const PrRequest *request, const char *contact);

/* A request's destination, from a record's reason and app, and the grant that it lacks. */
char *pr_request_describe_need(const char *reason, const char *app, const char *grant);
