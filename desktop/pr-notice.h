/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The words of the notice about one denial. */
#pragma once

#include "pr-block.h"

#define PR_APPLICATIONS BINDIR "/procroute-applications"

typedef struct {
    char *summary;
    char *body;
    char *icon;         /* or NULL */
    const char *button; /* for the remedy; NULL if there is none */
} PrNotice;

/* `block` may be NULL. */
PrNotice pr_notice_write(JsonObject *record, const char *program, const PrBlock *block);

void pr_notice_clear(PrNotice *notice);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrNotice, pr_notice_clear)
