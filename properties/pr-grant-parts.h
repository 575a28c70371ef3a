/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A grant's text as the fields of a row, whether or not it is valid. */
#pragma once

#include <glib.h>

typedef struct {
    char *destination;
    char *protocol; /* “any”, “tcp”, “udp” or “icmp” */
    char *ports;    /* and then “except …”, if it has that */
    char *until;    /* as it is written, or NULL */
} PrGrantParts;

PrGrantParts pr_grant_parts_split(const char *text);
void pr_grant_parts_clear(PrGrantParts *parts);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrGrantParts, pr_grant_parts_clear)

/* Always exactly one item of a list, whatever was typed. */
char *pr_grant_parts_join(const char *destination, const char *protocol, const char *ports,
                          const char *until);
