"""Mutual TLS from a folder of certificates: ca.pem, and ROLE.pem with ROLE.key."""

import ssl
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from distributed.security import Security

from orchestrator.errors import BadInput

_MEND = "Copy the files from the cluster's set, or make a new set with grsm certs."


def security_from(folder: Path, *roles: str) -> Security:
    """For a process that plays these roles: "client", "scheduler", "worker".

    A scheduler that calls itself shows its own certificate, so its machine needs no client's key.
    """
    owners = ({"client": "scheduler"} if "scheduler" in roles else {}) | {role: role for role in roles}
    files = {"tls_ca_file": folder / "ca.pem"}
    for role, owner in owners.items():
        files |= {f"tls_{role}_cert": folder / f"{owner}.pem", f"tls_{role}_key": folder / f"{owner}.key"}
    try:
        if missing := sorted({path.name for path in files.values() if not path.is_file()}):
            raise BadInput(f"{folder} has no {' or '.join(missing)}. {_MEND}")
        for path in files.values():
            path.open("rb").close()
    except OSError as error:
        raise BadInput(f"Cannot read {error.filename}: {error.strerror}. Give it to this user.") from None
    _certificate(folder / "ca.pem")
    for role in roles:
        _check_pair(folder / f"{role}.pem", folder / f"{role}.key")
    return Security(require_encryption=True, **{key: str(path.absolute()) for key, path in files.items()})


def no_tls() -> Security:
    """For a cluster of our own, whatever the user's Dask configuration asks of others."""
    files = [f"tls_{role}_{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key")]
    return Security(require_encryption=False, **dict.fromkeys(["tls_ca_file", *files]))


def _certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except ValueError:
        raise BadInput(f"{path} is not a certificate in PEM form. {_MEND}") from None


def _check_pair(certificate: Path, key: Path) -> None:
    """Left to Dask, these faults show as a connection that closes for no stated reason."""
    if (end := _certificate(certificate).not_valid_after_utc) < datetime.now(UTC):
        raise BadInput(f"{certificate} expired on {end:%Y-%m-%d}. Make a new set with grsm certs.")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise BadInput(f"{key} is not the key of {certificate.name}, or has a password. {_MEND}") from None
