/* The ways that a program can send to an address. Functions return 0 or an errno value. */
#pragma once

#include "request.h"

typedef struct Way Way;

typedef struct {
    const Way *way;
    Request request;
    int fd;
} Channel;

int channel_open(Channel *channel, const Request *request);
int channel_send(const Channel *channel);
int channel_receive(const Channel *channel, int timeout);
int channel_echo(const Channel *channel, int timeout);
void channel_close(Channel *channel);

/* Opens, sends, waits for the echo and closes. */
int reach(const Request *request);

/* The same without the wait. */
int send_once(const Request *request);
