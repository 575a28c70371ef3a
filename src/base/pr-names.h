/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names and places that several of our programs must agree on. */
#pragma once

#define PR_BUS_NAME "org.freedesktop.ProcRoute1"
#define PR_BUS_PATH "/org/freedesktop/ProcRoute1"

/* Engage's answer when only the user can start the VPN. */
#define PR_BUS_ERROR_NEEDS_USER PR_BUS_NAME ".Error.NeedsUser"

#define PR_RUNTIME_DIR "/run/procroute"
#define PR_STATE_DIR LOCALSTATEDIR "/lib/procroute"
#define PR_HOMES_DIR PR_STATE_DIR "-homes"
#define PR_LOG_DIR LOCALSTATEDIR "/log/procroute"

/* Each has a directory for every interface. */
#define PR_GATEWAY_RUNTIME_DIR "/run/procroute-gateway"
#define PR_GATEWAY_STATE_DIR LOCALSTATEDIR "/lib/procroute-gateway"
#define PR_GATEWAY_LOG_DIR LOCALSTATEDIR "/log/procroute-gateway"

#define PR_AUTHORITIES_DIR SYSCONFDIR "/procroute/authorities"

/* The two halves of the key that `procroute lock` makes. */
#define PR_LOCAL_KEY SYSCONFDIR "/procroute/local.key"
#define PR_LOCAL_AUTHORITY PR_AUTHORITIES_DIR "/local.pem"

/* In PR_STATE_DIR. While it exists, changing a system-wide profile takes a password. */
#define PR_PASSWORD_MARK_NAME "password-required"

/* While this exists, nothing is enforced. A reboot removes it. */
#define PR_OFF_NAME "off"
#define PR_OFF_FILE PR_RUNTIME_DIR "/" PR_OFF_NAME
#define PR_OFF_MESSAGE_ID "8e51c7d2f6a04e39b0c8d4a17f2e96b3"
