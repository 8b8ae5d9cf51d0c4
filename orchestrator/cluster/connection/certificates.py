"""Make the folder of certificates that `tls` reads."""

import os
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from orchestrator.errors import BadInput
from workers import system

_LIFE = timedelta(days=5 * 365)
_SKEW = timedelta(days=1)  # for machines whose clocks are behind
_CALLS, _LISTENS = ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH
_USES = {"client": [_CALLS], "scheduler": [_CALLS, _LISTENS], "worker": [_CALLS, _LISTENS]}


def write_certificates(folder: Path) -> tuple[list[Path], datetime]:
    """Returns the files, and when they expire. A file that exists is never replaced."""
    now = datetime.now(UTC)
    files = {folder / name: data for name, data in _issue(now - _SKEW, now + _LIFE).items()}
    written: list[Path] = []
    try:
        if taken := [path.name for path in files if os.path.lexists(path)]:
            raise BadInput(f"{folder} already has {', '.join(taken)}. Name a new folder.")
        system.make_private_folder(folder)
        for path, data in files.items():
            with open(system.create_private(path) if path.suffix == ".key" else path, "xb") as file:
                written.append(path)
                file.write(data)
    except OSError as error:
        for path in written:
            path.unlink()
        raise BadInput(f"Cannot write in {folder}: {error.strerror}. Name another folder.") from None
    return written, now + _LIFE


def _issue(start: datetime, end: datetime) -> dict[str, bytes]:
    """Dask checks no host names, so whatever the authority signs is let in. Its key is therefore not kept."""
    authority = ec.generate_private_key(ec.SECP256R1())
    issuer = _name(f"grsm authority {secrets.token_hex(4)}")

    def sign(subject: x509.Name, key: ec.EllipticCurvePrivateKey, use: x509.ExtensionType) -> bytes:
        return (
            x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
            .not_valid_before(start)
            .not_valid_after(end)
            .add_extension(x509.BasicConstraints(ca=key is authority, path_length=None), critical=True)
            .add_extension(use, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.public_key()), critical=False
            )
            .sign(authority, hashes.SHA256())
            .public_bytes(Encoding.PEM)
        )

    signs_certificates = x509.KeyUsage(
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    files = {"ca.pem": sign(issuer, authority, signs_certificates)}
    for role, uses in _USES.items():
        key = ec.generate_private_key(ec.SECP256R1())
        files[f"{role}.pem"] = sign(_name(f"grsm {role}"), key, x509.ExtendedKeyUsage(uses))
        files[f"{role}.key"] = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return files


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])
