"""The rows of the table. Each takes a Rig and yields figures."""

from . import connect

ALL = {
    "connect-external": connect.external,
    "connect-granted": connect.granted,
    "connect-scale": connect.scale,
}
