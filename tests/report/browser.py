"""Headless Chromium, driven over its debugging pipe."""

import base64
import io
import json
import os
import select
import shutil
import subprocess

import numpy as np
from PIL import Image

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
FLAGS = [
    "--headless", "--remote-debugging-pipe", "--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--no-first-run",
    "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
    "--disable-dev-shm-usage", "--hide-scrollbars",
]  # fmt: skip


class Browser:
    def __init__(self, profile, width, height):
        flags = [*FLAGS, f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *flags]  # its pipe is 3 and 4
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.unread, self.events, self.sent, self.session = b"", [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=30)

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 180)[0], "Chromium does not answer"
            received = self.process.stdout.read(1 << 20)
            assert received, "Chromium stopped"
            self.unread += received
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        self.sent += 1
        message = {"id": self.sent, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self.receive()).get("id") != self.sent:
            pass
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, time):
        self.events = []
        self.call("Page.navigate", url=f"{path.as_uri()}?{self.sent}#t={time}")
        while not self.seen("Page.loadEventFired"):
            self.receive()
        self.settle()

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        self.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def press(self, key):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key)
        self.settle()

    def box(self, element):
        return self.evaluate(f"document.getElementById('{element}').getBoundingClientRect().toJSON()")

    def click(self, element, across, down):
        box = self.box(element)
        place = {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
        self.settle()

    def screenshot(self):
        return Image.open(io.BytesIO(base64.b64decode(self.call("Page.captureScreenshot")["data"]))).convert("RGB")

    def pixels(self, *elements):
        picture, boxes = self.screenshot(), map(self.box, elements)
        return [
            np.array(picture.crop([box[side] for side in ("left", "top", "right", "bottom")]), int) for box in boxes
        ]

    def errors(self):
        logged = [entry["entry"] for entry in self.seen("Log.entryAdded")]
        logged = [entry for entry in logged if entry["level"] == "error" or "INVALID" in entry["text"]]
        return logged + self.seen("Runtime.exceptionThrown") + self.seen("Runtime.consoleAPICalled")

    def requests(self):
        urls = [request["request"]["url"] for request in self.seen("Network.requestWillBeSent")]
        return [url.partition("?")[0] for url in urls if not url.startswith("data:")]
