/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where the Flatpak apps and snaps that root has installed keep their files. */
#pragma once

#include "policy/compile/pr-facts.h"

typedef enum {
    PR_PACKAGE_FLATPAK,
    PR_PACKAGE_SNAP,
} PrPackageKind;

/* The app's key, and the audit log's field: “flatpak” or “snap”. */
const char *pr_package_key(PrPackageKind kind);

/* Globs for the folders of a package's files, one for each branch or place. */
GStrv pr_package_folders(PrPackageKind kind, const char *name);

/* The snap among whose files a path is; or NULL, also for NULL. */
char *pr_package_find_snap(const char *path);

/* A snap goes by its name, in whichever revision. */
PrFileId pr_package_snap_file_id(const char *name);
