"""Start a studio as a user does, and work its page in headless Chromium."""

import os
import re
import shutil
import signal
import subprocess
import tomllib
from contextlib import contextmanager, suppress

import cv2
import numpy as np
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.support.jobs import start, wait_until

CHROMIUM, CHROMEDRIVER = shutil.which("chromium"), shutil.which("chromedriver")
QUICK_JOB = 'input = "clip.mkv"\noutput = "out.mkv"\nsolver = "harmonic"\ntemporal = false\ngrain = false\n'
_SWITCHES = (
    *("--headless", "--disable-gpu", "--no-first-run", "--no-proxy-server", "--disable-quic", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def open_browser(width=1366, height=650):
    """The size is that of the page, and by default the least that it must work in."""
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    options = ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as root, Chromium will not start with its sandbox
    for switch in (*_SWITCHES, f"--window-size={width},{height}", *["--no-sandbox"] * is_root):
        options.add_argument(switch)
    browser = Chrome(options, ChromeService(CHROMEDRIVER))
    browser.set_page_load_timeout(60)
    bars = browser.execute_script("return [outerWidth - innerWidth, outerHeight - innerHeight]")
    browser.set_window_size(width + bars[0], height + bars[1])
    return browser


@contextmanager
def studio(*arguments):
    """The running command, with its `address`."""
    with start("studio", *arguments, "--no-browser", stdout=subprocess.PIPE) as process:
        try:
            process.address = re.search(r"http\S+", process.stdout.readline() or process.stderr.read())[0]
            yield process
        finally:
            process.send_signal(signal.SIGTERM)


class Page:
    def __init__(self, browser, address):
        self.browser = browser
        browser.get(address)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((found) => found.textContent)"
        return self.browser.execute_script(script, selector)

    def text(self, selector):
        return self.texts(selector)[0]

    def value(self, selector):
        return self.find(selector).get_property("value")

    def click(self, action):
        self.find(f"[data-action={action}]").click()

    def open_tab(self, name):
        self.find(f"[aria-controls={name}]").click()

    def press(self, keys, holding=None):
        chain = ActionChains(self.browser, duration=0)
        (chain.key_down(holding).send_keys(keys).key_up(holding) if holding else chain.send_keys(keys)).perform()

    def type(self, selector, text):
        field = self.find(selector)
        self.browser.execute_script("arguments[0].focus(); arguments[0].select()", field)
        self.press(f"{text}\n")

    def drag(self, *pixels):
        """Through these pixels of the picture."""
        self.drag_on_screen(*map(self.on_screen, pixels))

    def drag_on_screen(self, first, *rest):
        chain = ActionChains(self.browser, duration=0)
        pointer = chain.w3c_actions.pointer_action
        pointer.move_to_location(*first).pointer_down()
        for point in rest:
            pointer.move_to_location(*point)
        pointer.pointer_up()
        chain.perform()

    def on_screen(self, pixel):
        script = "return import('./static/js/viewer/camera.js').then(({ toViewer }) => toViewer(arguments[0]))"
        x, y = self.browser.execute_script(script, pixel)
        viewer = self.find("#picture").rect
        return round(viewer["x"] + x), round(viewer["y"] + y)

    def colours(self, *pixels):
        """The red, green and blue that the screen shows at these pixels of the picture."""
        screen = cv2.imdecode(np.frombuffer(self.browser.get_screenshot_as_png(), np.uint8), cv2.IMREAD_COLOR_RGB)
        places = (self.on_screen((x + 0.5, y + 0.5)) for x, y in pixels)
        return np.array([screen[y, x] for x, y in places], int)

    def settle(self):
        """Wait until the preview is on screen."""
        script = """
            const picture = document.getElementById("picture"), done = arguments[0];
            const look = () => (picture.ariaBusy === "false" ? requestAnimationFrame(done) : setTimeout(look, 30));
            look();"""
        self.browser.set_script_timeout(120)
        self.browser.execute_async_script(script)

    def choose(self, selector, text):
        Select(self.find(selector)).select_by_visible_text(text)

    def is_shown(self, selector):
        return self.find(selector).is_displayed()

    def fits(self):
        """Whether nothing runs out of the window, or sideways out of its bar or panel."""
        script = """return [...document.querySelectorAll("body, header, footer, aside, #panels")].every((part) =>
            part.scrollWidth <= part.clientWidth && part.getBoundingClientRect().bottom <= innerHeight)"""
        return self.browser.execute_script(script)

    def wait_for(self, selector, text):
        with suppress(AssertionError):  # the next line says more
            wait_until(lambda: text in self.text(selector), 60)
        assert text in self.text(selector), self.texts("[role=status]")


@contextmanager
def opened(browser, *arguments, is_picking=False):
    with studio(*arguments) as process:
        page = Page(browser, process.address)
        if not is_picking:
            page.settle()
        yield page
        errors = [entry["message"] for entry in browser.get_log("browser") if entry["source"] != "network"]
        browser.get("about:blank")
    assert errors == []


def job_beside(video, more=""):
    job = video.with_name("job.toml")
    job.write_text(QUICK_JOB + more)
    return job


def save(page, job):
    page.press("s", holding=Keys.CONTROL)
    wait_until(lambda: "unsaved" not in page.find("#save").get_attribute("class"))
    return tomllib.loads(job.read_text())


def is_masked(page, *pixels):
    """The clips are grey, so any colour is a mask's."""
    page.settle()
    return (np.ptp(page.colours(*pixels), axis=1) > 30).tolist()
