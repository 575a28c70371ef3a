/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <unistd.h>

void
pr_terminal_open(PrTerminal *terminal)
{
    *terminal =
        (PrTerminal){.real = open("/dev/tty", O_RDWR | O_CLOEXEC), .master = -1, .slave = -1};
    if (terminal->real < 0)
        return;
    if (tcgetattr(terminal->real, &terminal->saved) != 0 ||
        openpty(&terminal->master, &terminal->slave, NULL, &terminal->saved, NULL) != 0) {
        close(terminal->real);
        terminal->real = -1;
        return;
    }
    fcntl(terminal->master, F_SETFL, O_NONBLOCK);
    pr_terminal_copy_size(terminal);
}

void
pr_terminal_take(PrTerminal *terminal)
{
    struct termios raw;

    if (terminal->real < 0 || terminal->raw || tcgetpgrp(terminal->real) != getpgrp() ||
        tcgetattr(terminal->real, &terminal->saved) != 0)
        return;
    raw = terminal->saved;
    cfmakeraw(&raw);
    /* The rest of a pipeline still writes to the real one. */
    if (!isatty(STDOUT_FILENO))
        raw.c_oflag = terminal->saved.c_oflag;
    terminal->raw = tcsetattr(terminal->real, TCSADRAIN, &raw) == 0;
}

void
pr_terminal_give_back(PrTerminal *terminal)
{
    if (terminal->raw)
        tcsetattr(terminal->real, TCSADRAIN, &terminal->saved);
    terminal->raw = FALSE;
}

void
pr_terminal_copy_size(const PrTerminal *terminal)
{
    struct winsize size;

    if (terminal->real >= 0 && ioctl(terminal->real, TIOCGWINSZ, &size) == 0)
        ioctl(terminal->master, TIOCSWINSZ, &size);
}

gboolean
pr_terminal_copy_output(const PrTerminal *terminal)
{
    char block[4096];
    gssize length = terminal->real >= 0 ? read(terminal->master, block, sizeof(block)) : 0;

    for (gssize done = 0, written; done < length; done += written) {
        written = write(terminal->real, block + done, length - done);
        if (written < 0)
            return FALSE;
    }
    return length > 0;
}

gboolean
pr_terminal_copy_input(const PrTerminal *terminal)
{
    struct pollfd master = {terminal->master, POLLIN | POLLOUT, 0};
    char block[256];
    gssize length = read(terminal->real, block, sizeof(block));

    /* A program may read no more until its output has been taken. */
    for (gssize done = 0;
         done < length && poll(&master, 1, -1) > 0 && !(master.revents & POLLHUP);) {
        gssize written = write(terminal->master, block + done, length - done);

        if (written < 0 && errno != EAGAIN)
            break;
        done += MAX(written, 0);
        pr_terminal_copy_output(terminal);
    }
    return length > 0;
}
