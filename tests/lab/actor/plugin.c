/* A library that does nothing, for a user to preload, plug in or name as an auditor. */
#include <link.h>

unsigned int
la_version(unsigned int version)
{
    return version;
}
