"""A policy authority with its key in a file."""

from pathlib import Path

from . import nm, product

KEYS = Path("/run/lab/authorities")
UUID = "7b0c2a52-3f0e-4d6b-9a57-0c1d2e3f4a5b"


class Authority:
    def __init__(self, name="corp"):
        KEYS.mkdir(parents=True, exist_ok=True)
        self.key = KEYS / f"{name}.key"
        self.key.unlink(missing_ok=True)
        self.public = product.procroute("keygen", name, "--key", self.key).stdout
        self.installed = product.AUTHORITIES / f"{name}.pem"

    def install(self):
        product.AUTHORITIES.mkdir(parents=True, exist_ok=True)
        # In one step: the daemon would take a file that is still empty for a damaged key.
        new = product.AUTHORITIES.with_name("new.pem")
        new.write_text(self.public)
        new.rename(self.installed)
        return self

    def sign(self, name, keys, serial, *options, uuid=UUID):
        """The text of a keyfile, signed as this serial."""
        path = KEYS / "policy.nmconnection"
        text = nm.policy_keyfile(name, {**keys, "serial": serial - 1})
        path.write_text(text.replace("type=vpn", f"uuid={uuid}\ntype=vpn", 1))
        product.procroute("sign", "--key", self.key, *options, path)
        return path.read_text()
