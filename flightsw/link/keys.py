"""CURVE keys. Each side has a folder: its own secret key, and the public keys of its peers."""

from pathlib import Path

import zmq.auth

from flightsw.link.errors import LinkSetupError

_OWN, _PEERS = "own", "peers"


def make_keys(folder: Path) -> tuple[Path, Path]:
    """The folders of a flight side and a host that know each other."""
    sides = folder / "flight", folder / "host"
    if any(side.exists() for side in sides):
        raise LinkSetupError(f"{folder}: already holds keys, which are left as they are")
    for side in sides:
        side.mkdir(mode=0o700, parents=True)
        (side / _PEERS).mkdir()
    for side, other in (sides, sides[::-1]):
        public, secret = map(Path, zmq.auth.create_certificates(side, _OWN))
        secret.chmod(0o600)
        (other / _PEERS / f"{side.name}.key").write_bytes(public.read_bytes())
    return sides


def load_keys(folder: Path) -> tuple[bytes, bytes, list[bytes]]:
    """The side's own public and secret key, and its peers' public keys."""
    try:
        public, secret = zmq.auth.load_certificate(folder / f"{_OWN}.key_secret")
        peers = [
            zmq.auth.load_certificate(path)[0] for path in sorted((folder / _PEERS).glob("*.key"))
        ]
        if secret is None or not peers or any(len(key) != 40 for key in (public, secret, *peers)):
            raise ValueError(f"it needs a whole secret key, and a key in {_PEERS}/")
    except (OSError, ValueError) as error:
        raise LinkSetupError(f"--keys {folder}: {error}; `hil keys` makes such folders") from error
    return public, secret, peers
