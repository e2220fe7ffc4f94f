"""A real browser with no network, and the few things that the tests ask of a page.

It is Chromium, unless the environment has ZIDM_BROWSER=firefox.
"""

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
PREFERENCES = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "browser.download.always_ask_before_handling_new_types": False,
    "browser.helperApps.neverAsk.saveToDisk": "text/tab-separated-values",
}
FIREFOX = os.environ.get("ZIDM_BROWSER") == "firefox"
PATIENCE = 60


def programs():
    """The paths of the browser and its driver; None for one that is not on the PATH."""
    if FIREFOX:
        return shutil.which("firefox-esr") or shutil.which("firefox"), shutil.which("geckodriver")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    return chromium, shutil.which("chromedriver")


def start_chromium(downloads, program, driver):
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *(["--no-sandbox"] if as_root else [])):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def start_firefox(downloads, program, driver):
    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = program, True
    for flag in ("--headless", "--width=1280", "--height=900"):
        options.add_argument(flag)
    for name, value in {**PREFERENCES, "browser.download.dir": str(downloads)}.items():
        options.set_preference(name, value)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


class Browser:
    def __init__(self, downloads):
        self.downloads, self.logged = downloads, []
        self.driver = (start_firefox if FIREFOX else start_chromium)(downloads, *programs())
        self.driver.set_script_timeout(PATIENCE)
        if FIREFOX:
            self.driver.script.add_console_message_handler(self.logged.append)
            self.driver.script.add_javascript_error_handler(self.logged.append)

    def open(self, folder):
        self.driver.get((folder / "index.html").as_uri())
        self.settle()

    def width_on_a_phone(self, folder):
        """How wide the page is, on a screen of 390 px."""
        frame = self.downloads / "phone.html"
        frame.write_text(f'<iframe width="390" src="{(folder / "index.html").as_uri()}"></iframe>')
        self.driver.get(frame.as_uri())
        self.driver.switch_to.frame(0)
        self.settle()
        script = "const page = document.documentElement; return page.scrollWidth - page.clientWidth"
        return 390 + self.driver.execute_script(script)

    def settle(self):
        # Firefox's driver sees a page's constants only through the page's own eval.
        self.driver.execute_async_script("window.eval('report').idle().then(arguments[0])")

    def console(self):
        """What the page has logged since the last call, failed requests included."""
        if FIREFOX:
            return [self.logged.pop(0).text for _ in range(len(self.logged))]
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
        self.find(field).send_keys(Keys.CONTROL, "a")
        self.find(field).send_keys(Keys.BACKSPACE, text)
        self.settle()

    def enter(self, element):
        self.centre(element).send_keys(Keys.ENTER)

    def click(self, element):
        self.hover(element)
        webdriver.ActionChains(self.driver, duration=0).click().perform()
        self.settle()

    def saved(self, figure):
        """What the TSV button of a figure or a table gives."""
        ending = ".tsv" if self.find(f"#{figure}").tag_name == "figure" else "-rows.tsv"
        content = self.download(f"#{figure} [data-save=tsv]", figure + ending)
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
