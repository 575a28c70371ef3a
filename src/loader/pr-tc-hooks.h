/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The places on a link where we attach a traffic-control filter. The numbers are in the names of
 * pins and in filters' priorities, by which a later release finds them, so they never change. */
#pragma once

#include <glib.h>

typedef enum {
    PR_TC_FORWARD,
    PR_TC_TAG,
    PR_TC_GATEWAY_IN,
    PR_TC_GATEWAY_OUT,
    PR_TC_ANSWERS,
} PrTcHook;

#define PR_TC_IS_INGRESS(hook) ((hook) == PR_TC_GATEWAY_IN || (hook) == PR_TC_ANSWERS)
