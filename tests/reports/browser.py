"""Real Chromium with no network, and the few things that the tests ask of a page."""

import io
import os
import shutil

import pandas as pd
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--window-size=1280,900",
)
PATIENCE = 60


def programs():
    """The paths of Chromium and its driver; None for one that is not on the PATH."""
    return shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which(
        "chromedriver"
    )


class Browser:
    def __init__(self, downloads):
        chromium, chromedriver = programs()
        options = webdriver.ChromeOptions()
        options.binary_location = chromium
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in (*FLAGS, *(["--no-sandbox"] if as_root else [])):
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.downloads = downloads
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(chromedriver))
        self.driver.set_script_timeout(PATIENCE)

    def open(self, folder):
        self.driver.get((folder / "index.html").as_uri())
        self.settle()

    def width_on_a_phone(self, folder):
        """How wide the page is, on a screen of 390 px."""
        screen = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        try:
            self.open(folder)
            return self.driver.execute_script("return document.documentElement.scrollWidth")
        finally:
            self.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    def settle(self):
        self.driver.execute_async_script("report.idle().then(arguments[0])")

    def console(self):
        """What the page has logged since the last call, failed requests included."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return list(filter(None, self.driver.execute_script(script, selector)))

    def marks(self, selector):
        """The row behind each of these SVG marks, with a few of the mark's own properties."""
        script = """return [...document.querySelectorAll(arguments[0])].map(({__data__: item}) => ({
            ...item.datum,
            $x: item.x, $y: item.y, $height: item.height, $text: item.text,
            $solid: item.fillOpacity,
        }))"""
        return self.driver.execute_script(script, selector)

    def choose(self, menu, text):
        Select(self.find(menu)).select_by_visible_text(text)
        self.settle()

    def type(self, field, text):
        """Replace what a search holds."""
        self.find(field).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.BACKSPACE, text)
        self.settle()

    def click(self, element):
        self.hover(element)
        webdriver.ActionChains(self.driver, duration=0).click().perform()
        self.settle()

    def saved(self, figure):
        """The table that a figure's TSV button gives."""
        content = self.download(f"#{figure} [data-save=tsv]", f"{figure}.tsv")
        return pd.read_csv(io.BytesIO(content), sep="\t")

    def slide(self, slider, value):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.driver.execute_script(script, self.find(slider), value)
        self.settle()

    def centre(self, element):
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def hover(self, element):
        self.centre(element)
        webdriver.ActionChains(self.driver, duration=0).move_to_element(element).perform()
        return self.wait(lambda: self.texts("#vg-tooltip-element.visible td.value"))

    def download(self, selector, name):
        """Click, and give the bytes of the file that arrives."""
        path = self.downloads / name
        path.unlink(missing_ok=True)
        self.centre(self.find(selector)).click()
        self.wait(lambda: path.exists() and path.stat().st_size)
        return path.read_bytes()

    def wait(self, condition):
        return WebDriverWait(self.driver, PATIENCE, 0.05).until(lambda _: condition())
