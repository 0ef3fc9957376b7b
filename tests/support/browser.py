"""Headless Chromium, which must report no error and ask nothing of another host."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.mosquitto import PATIENCE_S


@pytest.fixture
def page():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=program).new_page()
        opened.set_default_timeout(1000 * PATIENCE_S)
        opened.errors, asked = [], []
        opened.on("console", lambda line: line.type == "error" and opened.errors.append(line.text))
        opened.on("pageerror", lambda error: opened.errors.append(error))
        opened.on("request", lambda request: asked.append(request.url))
        yield opened
        assert opened.errors == []
        assert all(re.match(r"http://(\w+:\w+@)?127\.0\.0\.1:|file:|data:|blob:", url) for url in asked)
