/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What dpkg or rpm has installed together with a file. */
#pragma once

#include "base/pr-path.h"

typedef struct {
    GStrv paths;            /* of its package's files and folders; empty if it has none */
    gboolean shares_folder; /* another package has the folder that was asked about */
} PrPackageFiles;

/* `path` and `folder` have no symlinks; `folder` may be NULL, and so may `observer`. Blocks. */
PrPackageFiles pr_package_files_find(const char *path, const char *folder,
                                     const PrObserver *observer);
