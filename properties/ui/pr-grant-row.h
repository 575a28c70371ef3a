/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One grant as four fields. Its text stays as it was written until one of them is edited. */
#pragma once

#include "pr-list.h"

typedef struct {
    PrItem *item;
    char *text;
    char *until; /* which no field edits; or NULL */
    GtkWidget *destination;
    GtkWidget *protocol;
    GtkWidget *ports;
    GtkWidget *except;
    GtkWidget *remove;
} PrGrantRow;

/* Calls edited(owner) after each edit. Lives as long as its row, whose state it is. */
PrGrantRow *pr_grant_row_new(const char *text, void (*edited)(GtkWidget *owner), GtkWidget *owner);

/* Offers the whole VPN, and these strings, as destinations. */
void pr_grant_row_offer(PrGrantRow *row, const GPtrArray *routes);
