"""One headless Chromium, with no WebGL and no network, worked through its DevTools pipe."""

import atexit
import base64
import functools
import json
import os
import select
import shutil
import subprocess
import tempfile
import time

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="needs chromium on the PATH"
)
DESK, PHONE = 1280, 390
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-3d-apis", "--disable-quic", "--no-first-run"),
    *("--disable-sync", "--disable-background-networking", "--disable-component-update"),
    *(
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--remote-debugging-pipe",
        "--hide-scrollbars",
    ),
    *["--no-sandbox"] * (os.geteuid() == 0),
)
_KEYS = {"Tab": 9, "Enter": 13, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39}
_PATIENCE_S = 120


def opened(path, width=DESK, again=True):
    """The browser that all tests share, on this page. It may be left as it is, if it is there."""
    browser = _shared()
    is_there = not again and browser.path == path and browser("innerWidth") == width
    return browser if is_there else browser.open(path, width)


@functools.cache
def _shared():
    profile = tempfile.mkdtemp(prefix="chromium-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    browser = Browser(profile)
    atexit.register(browser.close)
    return browser


class Browser:
    def __init__(self, profile):
        self._process = subprocess.Popen(
            # Chromium reads its orders from descriptor 3, and answers on 4.
            [
                "sh",
                "-c",
                'exec "$@" 3<&0 4>&1 >&2',
                "sh",
                CHROMIUM,
                *_FLAGS,
                f"--user-data-dir={profile}",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._count, self._session = bytearray(), 0, {}
        self.path, self._stamp_s = None, 0.0
        self.complaints = []
        """What pages have thrown or written to the console, since one was last opened."""
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Log", "Page"):
            self.send(f"{domain}.enable")

    def close(self):
        self._session = {}
        self.send("Browser.close")
        self._process.communicate(timeout=_PATIENCE_S)

    def send(self, method, **params):
        self._count += 1
        order = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(order).encode() + b"\0")
        while (message := self._next()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def _next(self):
        while (end := self._unread.find(0)) < 0:
            assert select.select([self._process.stdout], [], [], _PATIENCE_S)[0], "Chromium hangs"
            more = self._process.stdout.read(2**20)
            assert more, "Chromium has ended"
            self._unread += more
        message = json.loads(self._unread[:end])
        del self._unread[: end + 1]
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        if message.get("method") in kinds:
            self.complaints.append(message["params"])
        return message

    def open(self, path, width=DESK):
        """A file, or the address of a server that the test has started."""
        self.send("Page.navigate", url="about:blank")
        self._emulate(width)
        self.path, self.complaints = path, []
        self.send("Page.navigate", url=path if isinstance(path, str) else path.as_uri())
        self.until("location.href !== 'about:blank' && document.readyState === 'complete'")
        self.settle()
        return self

    def resize(self, width):
        self._emulate(width)
        self.settle()

    def _emulate(self, width):
        is_phone = width == PHONE
        screen = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": is_phone}
        self.send("Emulation.setDeviceMetricsOverride", **screen)
        self.send("Emulation.setTouchEmulationEnabled", enabled=is_phone)

    def __call__(self, script):
        """The value of some JavaScript, in which $ finds an element and $$ lists them."""
        options = {"returnByValue": True, "awaitPromise": True, "includeCommandLineAPI": True}
        answer = self.send("Runtime.evaluate", expression=script, **options)
        assert "exceptionDetails" not in answer, answer["exceptionDetails"]
        return answer["result"].get("value")

    def until(self, script):
        deadline = time.monotonic() + _PATIENCE_S
        while not self(script):
            assert time.monotonic() < deadline, script
            time.sleep(0.05)

    def settle(self):
        for _ in range(3):
            self("new Promise(requestAnimationFrame)")

    def spot(self, element, across=0.5, down=0.5):
        """Scrolls to an element, and gives the place in the window at these shares of its size."""
        self(f"{element}.scrollIntoView({{block: 'center'}})")
        self.settle()
        box = self(f"{element}.getBoundingClientRect().toJSON()")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def _mouse(self, *steps):
        """Stamped as a hand would make them, however busy the machine is."""
        self._stamp_s = max(time.time(), self._stamp_s + 1)
        for kind, spot, count in steps:
            self._stamp_s += 0.02
            button = {"button": "left", "buttons": int(kind != "Released"), "clickCount": count}
            self.send(
                "Input.dispatchMouseEvent",
                type=f"mouse{kind}",
                timestamp=self._stamp_s,
                **spot,
                **button,
            )
        self.settle()

    def click(self, spot, times=1):
        self._mouse(
            *((kind, spot, n + 1) for n in range(times) for kind in ("Pressed", "Released"))
        )

    def drag(self, start, end):
        middle = {key: (start[key] + end[key]) / 2 for key in start}
        self._mouse(
            ("Pressed", start, 1), ("Moved", middle, 0), ("Moved", end, 0), ("Released", end, 1)
        )

    def touch(self, spot, up=0):
        """A tap, or a swipe so many pixels upward."""
        self.send("Input.dispatchTouchEvent", type="touchStart", touchPoints=[spot])
        for step in range(1, 5 * bool(up)):
            moved = {"x": spot["x"] + 5 * step, "y": spot["y"] - up * step / 4}
            self.send("Input.dispatchTouchEvent", type="touchMove", touchPoints=[moved])
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.settle()

    def press(self, key):
        named = {"key": key, "windowsVirtualKeyCode": _KEYS[key]}
        self.send("Input.dispatchKeyEvent", type="keyDown", text="\r" * (key == "Enter"), **named)
        self.send("Input.dispatchKeyEvent", type="keyUp", **named)

    def pdf(self):
        """As "Save as PDF" makes it on A4, with its defaults."""
        return base64.b64decode(
            self.send(
                "Page.printToPDF", paperWidth=8.27, paperHeight=11.69, preferCSSPageSize=True
            )["data"]
        )
