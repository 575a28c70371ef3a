/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A message in a window of its own, for when the tab is gone. The host runs until it is closed. */
#pragma once

void pr_alert(const char *heading, const char *text);
