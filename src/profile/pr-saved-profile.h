/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The saved version of a profile with unsaved edits, which NetworkManager does not offer. */
#pragma once

#include <NetworkManager.h>

/* `file` is where NetworkManager keeps the edited version. NULL unless a policy was saved. */
NMConnection *pr_saved_profile_find(const char *uuid, const char *file);

/* The files in NetworkManager's lasting directories, those that it prefers first. */
GPtrArray *pr_saved_profile_list_files(void);

/* NULL unless the file is a policy, and NetworkManager would trust it. */
NMConnection *pr_saved_profile_read(const char *path);
