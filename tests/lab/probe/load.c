#include "load.h"

#include "senders.h"
#include "ways.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static struct {
    pthread_t thread;
    Request request;
    bool (*attempt)(const Request *request, long serial);
    atomic_bool running;
    atomic_long attempts;
    atomic_long successes;
} load;

static bool
fire(const Request *request, long serial)
{
    const Address *peer = &request->peer;
    bool stream = serial % 2;
    int fd = socket(peer->any.sa_family, (stream ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK, 0);
    int error;

    if (fd < 0)
        return false;
    error =
        stream ? outcome_of(connect(fd, &peer->any, address_length(peer))) : send_to(fd, request);
    close(fd);
    return error == 0 || error == EINPROGRESS;
}

static bool
exchange(const Request *request, long serial)
{
    int error = reach(request);

    if (error)
        fprintf(stderr, "probe: attempt %ld failed with errno %d\n", serial, error);
    /* Closed connections linger in TIME_WAIT, and must not use up the local ports. */
    usleep(2000);
    return error == 0;
}

static void *
loop(void *unused)
{
    time_t deadline = time(NULL) + load.request.timeout / 1000 + 1;

    while (load.running && load.attempts < load.request.count && time(NULL) < deadline) {
        load.successes += load.attempt(&load.request, load.attempts);
        load.attempts++;
    }
    return unused;
}

static int
start(const Request *request, bool (*attempt)(const Request *, long))
{
    if (load.running)
        return EBUSY;
    load.request = *request;
    load.attempt = attempt;
    load.attempts = load.successes = 0;
    load.running = true;
    return pthread_create(&load.thread, NULL, loop, NULL);
}

int
load_flood(const Request *request)
{
    return start(request, fire);
}

int
load_repeat(const Request *request)
{
    return start(request, exchange);
}

int
load_halt(const Request *request)
{
    (void)request;
    return atomic_exchange(&load.running, false) ? pthread_join(load.thread, NULL) : ESRCH;
}

void
load_print_progress(void)
{
    printf("%ld %ld\n", (long)load.attempts, (long)load.successes);
}
