"""The dashboard's certificate: the one that is given, or one that the agent makes and keeps."""

import ipaddress
import logging
import os
import socket
import ssl
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from bearingwatch.config import Web
from bearingwatch_drivers.broker.tls import load_certificate
from bearingwatch_drivers.errors import InputError, RunError

log = logging.getLogger(__name__)

# It is trusted by its fingerprint, so neither its age nor an unset clock may end it (RFC 5280, 4.1.2.5).
VALID_FROM = datetime(2000, 1, 1, tzinfo=UTC)
VALID_UNTIL = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


def given_context(settings: Web) -> ssl.SSLContext | None:
    """A server's context with `cert_file`, if there is one. Raises `InputError`."""
    return _context(settings.cert_file, settings.key_file) if settings.cert_file else None


def own_context(settings: Web, state_dir: Path) -> ssl.SSLContext:
    """A server's context with the agent's own certificate, which is made if none fits. Raises `RunError`."""
    cert_file = state_dir / "dashboard.crt"
    key_file = state_dir / "dashboard.key"
    names = _names(settings)
    try:
        if not _fits(cert_file, key_file, names):
            _make(cert_file, key_file, names)
        certificate = x509.load_pem_x509_certificate(cert_file.read_bytes())
    except OSError as error:
        raise RunError(
            f"{cert_file}: the dashboard's certificate cannot be kept ({error.strerror})"
        ) from None
    fingerprint = certificate.fingerprint(hashes.SHA256()).hex(":").upper()
    log.info("The dashboard's certificate is %s, with the SHA-256 fingerprint %s", cert_file, fingerprint)
    return _context(cert_file, key_file)


def _context(cert_file: Path, key_file: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_certificate(context, cert_file, key_file)
    return context


def _names(settings: Web) -> list[x509.GeneralName]:
    hosts = {"localhost", "127.0.0.1", socket.gethostname(), settings.host, *settings.host_names}
    return [_name(host) for host in sorted(hosts - {"0.0.0.0", "::"})]


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.lower().encode("idna").decode())


def _fits(cert_file: Path, key_file: Path, names: list[x509.GeneralName]) -> bool:
    """Whether the pair is whole, and bears every name."""
    try:
        _context(cert_file, key_file)
        extensions = x509.load_pem_x509_certificate(cert_file.read_bytes()).extensions
        return set(names) <= set(extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
    except (InputError, x509.ExtensionNotFound):
        return False


def _make(cert_file: Path, key_file: Path, names: list[x509.GeneralName]) -> None:
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"bearingwatch {socket.gethostname():.40}")])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(VALID_FROM)
        .not_valid_after(VALID_UNTIL)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        # Whoever trusts it trusts these names alone: it can vouch for no other certificate.
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    key_file.unlink(missing_ok=True)
    with os.fdopen(os.open(key_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    cert_file.write_bytes(certificate.public_bytes(pem))
