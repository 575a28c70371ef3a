/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-appimage.h"

#include "base/pr-path.h"
#include "pr-process.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The mount is named by this, the start of the file's name, and a random ending. */
#define MOUNT_START "/.mount_"
#define NAME_BYTES 6

gboolean
pr_appimage_is(const char *path)
{
    char header[11] = "";
    int fd = pr_path_open_regular(path);
    gboolean whole = fd >= 0 && read(fd, header, sizeof(header)) == sizeof(header);

    if (fd >= 0)
        close(fd);
    return whole && memcmp(header, "\177ELF", 4) == 0 && memcmp(header + 8, "AI", 2) == 0 &&
           (header[10] == 1 || header[10] == 2);
}

gboolean
pr_appimage_holds(const char *image, const char *program)
{
    g_autofree char *name = g_path_get_basename(image);
    const char *mount = strstr(program, MOUNT_START);

    return mount && strncmp(mount + strlen(MOUNT_START), name, MIN(strlen(name), NAME_BYTES)) == 0;
}

/* The process that serves the mount still runs the image's own file. */
char *
pr_appimage_find_running(const char *program)
{
    g_autoptr(GDir) processes = strstr(program, MOUNT_START) ? g_dir_open("/proc", 0, NULL) : NULL;
    const char *entry;

    while (processes && (entry = g_dir_read_name(processes))) {
        g_autofree char *exe = pr_process_exe(strtoul(entry, NULL, 10));

        if (exe && pr_appimage_holds(exe, program) && pr_appimage_is(exe))
            return g_steal_pointer(&exe);
    }
    return NULL;
}
