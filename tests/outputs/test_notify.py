"""Notifications, through the real Apprise, to a mail server and a webhook on loopback."""

import json
import socket
import sqlite3
import time
from contextlib import closing

import pytest
from aiosmtpd.controller import Controller

from bearingwatch.outputs.notify.schedule import Pace, last_summary_time_s
from tests.support.agent import DAMAGED, FAILING, machine, on, wait_until
from tests.support.cli import bearingwatch
from tests.support.mosquitto import free_port
from tests.support.recipients import Mailbox, Webhook


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server


def test_mail_arrives_after_an_outage_and_a_kill_with_no_broker(agent):
    port = free_port()
    url = f"mailto://127.0.0.1:{port}?from=edge@example.com&to=fitter@example.com"
    tables = f'[[notify]]\nurl = "{url}"\n[web]\nlisten = "127.0.0.1:{free_port()}"'
    pump = machine(source=FAILING, told='asset = "P-101A"', name='"<b>de"')
    agent.configure(None, tables, pump, machine("fan", FAILING)).start()
    wait_until(
        lambda: all((b["health"] or {}).get("state") == "critical" for b in agent.status()["bearings"])
    )
    wait_until(lambda: "connection was refused" in agent.status()["troubles"].get("notify", ""))
    agent.kill()
    agent.start()
    server = Controller(mailbox := Mailbox(), "127.0.0.1", port)
    server.start()
    try:
        agent.wait()
    finally:
        server.stop()
    [mail] = mailbox
    text = mail.get_body(("plain",)).get_content()
    for words in (
        "P-101A",
        "fan",
        "outer-race",
        "Change the bearing now",
        "may fail within",
        "/bearings/pump/%3Cb%3Ede",
    ):
        assert words in text
    assert text.lower().count("warning") >= 2
    html = mail.get_body(("html",))
    assert not html or "<b>de" not in html.get_content()


def test_a_hung_webhook_delays_nothing_and_its_secret_stays_out(agent, mosquitto, webhook):
    subscriber = mosquitto.subscriber()
    with socket.create_server(("127.0.0.1", 0)) as hung:
        (agent.folder / "url").write_text(
            f"json://me:s3cret@127.0.0.1:{hung.getsockname()[1]}/t0ken?rto=600\n"
        )
        agent.configure(
            mosquitto, '[[notify]]\nurl_file = "url"', webhook.table, machine(source=DAMAGED)
        ).start()
        with hung.accept()[0]:
            seen = len(subscriber.messages)
            subscriber.wait_until(lambda messages: len(messages) > seen + 40)
            wait_until(lambda: webhook.posts)
    status = wait_until(lambda: (now := agent.status())["troubles"] and json.dumps(now))
    assert not any(secret in status + agent.log for secret in ("s3cret", "t0ken"))


def test_a_refused_address_is_named_and_each_gets_the_mail_once(agent):
    server = Controller(mailbox := Mailbox(), "127.0.0.1", free_port())
    mailbox.refused = {"gone@example.com", "away@example.com"}
    people = "to=gone@example.com,fitter@example.com&cc=boss@example.com&bcc=away@example.com"
    table = f'[[notify]]\nurl = "mailto://127.0.0.1:{server.port}?from=edge@example.com&{people}"'
    server.start()
    try:
        agent.configure(None, table, machine(source=FAILING)).start()
        wait_until(lambda: mailbox.refusals >= 4)
        trouble = agent.status()["troubles"]["notify"]
        assert "gone@example.com: the mail server answered 550" in trouble and "fitter" not in trouble
        mailbox.refused = set()
        agent.wait()
    finally:
        server.stop()
    told = [
        (mail["To"], line)
        for mail in mailbox
        for line in mail.get_body(("plain",)).get_content().splitlines()
    ]
    critical = sorted(to for to, line in told if "Change the bearing now" in line)
    assert critical == [f"{name}@example.com" for name in ("away", "boss", "fitter", "gone")]


def test_a_slow_webhook_is_told_once_and_one_that_drips_meets_a_deadline(agent, webhook):
    with Webhook() as dripping, Webhook() as too_slow:
        webhook.delay_s = too_slow.delay_s = 5
        dripping.drips = True
        impatient = (each.table.replace("/hook", "/hook?rto=1&cto=1") for each in (dripping, too_slow))
        agent.configure(None, webhook.table, *impatient, machine(source=FAILING)).start()
        wait_until(lambda: len(dripping.posts) >= 2 and webhook.answered)
        troubles = agent.status()["troubles"]["notify"].split("; ")
        assert [trouble[:8] for trouble in troubles if "timed out" in trouble] == ["notify 2", "notify 3"]
        assert len(troubles) == 2 and len({post["message"] for post in webhook.posts}) == len(webhook.posts)
        agent.stop()


def test_it_repeats_until_it_is_shelved(agent, mosquitto, webhook):
    subscriber = mosquitto.subscriber()
    agent.configure(
        mosquitto, webhook.table + '\nrepeat = "1s"\nseverity = "critical"', machine(source=DAMAGED)
    ).start()
    wait_until(lambda: len(webhook.posts) >= 2)
    agent.command("shelve", "de", "--for", "1h")
    snapshot = subscriber.wait_for(on("/alert/bearing", acknowledged=True)).json["snapshot"]
    told = len(webhook.posts)
    subscriber.wait_for(on("/health", snapshot=snapshot + 160))  # 8 s, in which two more would be due
    assert len(webhook.posts) <= told + 1  # one may have been on its way


def test_check_sends_a_trial(agent, webhook):
    bearingwatch("check", agent.configure(None, webhook.table, machine()).config, "--notify", "--offline")
    assert len(webhook.posts) == 1 and "edge" in webhook.posts[0]["title"]


def test_a_storm_is_spaced_out_but_critical_news_waits_only_a_minute():
    pace = Pace()
    for second in range(6):
        pace.news_sent(second)
    due = [
        pace.news_is_due(now_s, waiting_since_s=6, critical=c) for now_s in (70, 910) for c in (False, True)
    ]
    assert due == [False, True, True, True]


def test_the_weekly_summary_is_sent_once_it_has_fallen_due(agent, webhook):
    assert (
        last_summary_time_s("monday", "Europe/Berlin", 1_700_000_000) == 1_699_855_200
    )  # 13 November, 07:00
    agent.configure(None, webhook.table + '\nsummary = "monday"', machine(source=FAILING)).start().wait()
    with closing(sqlite3.connect(agent.state / "store.db")) as db, db:
        key, ledger = db.execute("SELECT key, value FROM memo WHERE key LIKE 'notify %'").fetchone()
        week_ago = json.dumps(json.loads(ledger) | {"summarised_s": time.time() - 8 * 86400})
        db.execute("UPDATE memo SET value = ? WHERE key = ?", (week_ago.encode(), key))
    webhook.posts.clear()
    agent.start(flags=["--stay"])
    [post] = wait_until(lambda: webhook.posts)
    assert "week" in post["title"].lower() and "critical" in post["message"]
