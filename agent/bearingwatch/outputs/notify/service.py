"""One Apprise URL. It may hold a secret, so nothing that Apprise says of it is passed on as it is."""

import logging
import re
import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

from bearingwatch.config.notify import Notify
from bearingwatch.messages.payloads import Severity
from bearingwatch_drivers.errors import InputError, RunError, missing_extra

LEAST_ROOM = 640  # characters: four SMS
ANSWER_S = 20.0  # Apprise's 4 s would have a slow service sent everything again
MOST_CALLS = 10  # past their deadline: an answer that drips cannot be cut off

_TYPES: dict[Severity, str] = {"info": "info", "watch": "info", "warning": "warning", "critical": "failure"}
# What to look for in Apprise's log of a failure, and what to say then.
_CAUSES = (
    (r"error=(\d{3})", "it answered with the HTTP status {}: check the URL"),
    (r"certificate.verify", "its TLS certificate is not trusted"),
    (r"connection refused", "the connection was refused: check the URL, and that the server is running"),
    (r"name or service not known|name resolution", "its host name is not known: check the URL and DNS"),
    (r"timed out", "it timed out: it did not answer in time"),
    (r"\(53[045],|auth", "it refused the login: check the user and the password"),
    (r"\(([45]\d\d), b", "the mail server answered {}: check the sender and the recipients"),
    (r"connection error", "the connection failed: check the URL, and that the server is running"),
)
# Some services read a title as Markdown, and Apprise escapes only the body.
_HARMLESS = str.maketrans("[]<>*`", "()()''")


class Notification(NamedTuple):
    """Plain text. Apprise escapes it for a service that wants HTML or Markdown."""

    title: str
    body: str
    severity: Severity


def services_of(settings: Notify, number: int) -> list["Service"]:
    """One for each addressee of a `[[notify]]` table, so that one who is refused costs the others nothing.

    Args:
        number: The table's place in the file, from 1, which names it in logs and in `status`.

    Raises:
        InputError: The extra is missing, or the URL is not one of Apprise's.
    """
    whole = _plugin(settings, number)
    name = f"notify {number} ({whole.service_name})"
    is_mail = hasattr(whole, "smtp_host")
    targets = getattr(whole, "targets", None)
    if is_mail:
        copies = [(False, address) for address in sorted(whole.cc | whole.bcc)]
        targets = list({target[1]: target for target in [*whole.targets, *copies]}.values())
    elif not (isinstance(targets, list) and len(targets) == len(whole) > 1):
        targets = None
    if not targets:
        return [Service(whole, name)]
    services = []
    for place, target in enumerate(targets, 1):
        plugin = _plugin(settings, number)
        plugin.targets = [target]
        if is_mail:
            plugin.cc = set()
            plugin.bcc = set()
        # Another service's addressee may be a secret key.
        services.append(Service(plugin, f"{name} to {target[1] if is_mail else f'addressee {place}'}"))
    return services


def _plugin(settings: Notify, number: int) -> Any:
    try:
        import apprise
    except ImportError:
        raise missing_extra("notify", "[[notify]]") from None
    for name in ("apprise", "urllib3"):  # both log URLs
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(logging.NullHandler())
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # where it gives a failure's cause
    url = settings.read_url()
    # Apprise's own deadline leaves a thread behind that keeps the process from ending.
    plugin = apprise.Apprise.instantiate(url, apprise.AppriseAsset(service_timeout=0))
    if not plugin:
        raise InputError(
            f"notify {number}: Apprise cannot use this URL: write it like "
            '"mailto://smtp.example.com?from=edge1@example.com&to=fitter@example.com"'
        )
    # A service may refuse a message that is too long, and that one would hold up all the others.
    if plugin.overflow_mode == apprise.OverflowMode.UPSTREAM:
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
    if not re.search(r"[?&]rto=", url):
        plugin.socket_read_timeout = max(plugin.socket_read_timeout, ANSWER_S)
    return plugin


class Service:
    """One of Apprise's plugins, with one addressee."""

    def __init__(self, plugin: Any, name: str) -> None:
        import apprise

        self.name = name
        self.room = max(plugin.body_maxlen, LEAST_ROOM)  # characters that a list of alerts may take
        self._reads_markdown = plugin.resolve_format("text") == apprise.NotifyFormat.MARKDOWN
        self._apprise = apprise.Apprise(plugin)
        # A mail server's every answer has the time for connecting.
        self._deadline_s = 2 * plugin.socket_connect_timeout + plugin.socket_read_timeout
        self._calls = threading.BoundedSemaphore(MOST_CALLS)

    def send(self, notification: Notification) -> None:
        """Blocks until the service has taken it. Raises `RunError` if it has not, by a deadline."""
        outcome: Future[None] = Future()

        def call() -> None:
            try:
                self._call(notification)
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)
            finally:
                self._calls.release()

        if self._calls.acquire(blocking=False):
            threading.Thread(target=call, name="notify call", daemon=True).start()
        try:
            outcome.result(self._deadline_s)
        except TimeoutError:
            raise RunError(
                f"{self.name}: it timed out, with no whole answer in {self._deadline_s:g} s"
            ) from None

    def _call(self, notification: Notification) -> None:
        title = notification.title.translate(_HARMLESS) if self._reads_markdown else notification.title
        with self._apprise.notify(
            title=_without_mentions(title),
            body=_without_mentions(notification.body),
            notify_type=_TYPES[notification.severity],
            body_format="text",
            log_level=logging.DEBUG,
        ) as result:
            if not result:
                details = [entry.message for entry in result.logs()]
                raise RunError(f"{self.name}: {_cause(details)}")


def _without_mentions(text: str) -> str:
    """Chat services ring everyone for these words, even in plain text."""
    return re.sub(r"@(?=everyone|here|channel|all\b|room\b)", "@\u200b", text)


def _cause(details: list[str]) -> str:
    failures = "\n".join(line for line in details if re.search("error|exception|fail", line[:80], re.I))
    for pattern, cause in _CAUSES:
        if found := re.search(pattern, failures, re.I):
            return cause.format(*found.groups())
    return "it did not take the message: try the URL with `apprise -vv`"
