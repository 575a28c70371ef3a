"""Identity holds while many programs start at once, when Linux 7 skips runs of our hooks.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

from lab import storm


def test_no_start_in_a_storm_gets_the_wrong_identity(lab):
    storm.assert_every_start_is_right(lab, 2000)
