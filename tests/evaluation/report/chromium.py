"""Drives headless Chromium through the DevTools protocol on a pair of pipes."""

import base64
import json
import os
import select
import subprocess
import time

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--mute-audio"),
    *("--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe"),
]
PATIENCE = 120
MODIFIERS = {"Control": 2, "Shift": 8}
KEY_CODES = {"Enter": 13, "Escape": 27, "Delete": 46, "Tab": 9}


class Chromium:
    def __init__(self, program, folder):
        flags = [*FLAGS, f"--user-data-dir={folder}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands on descriptor 3 and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self.process = subprocess.Popen(
            [*shell, program, *flags, "about:blank"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.events, self.unread, self.number, self.session = [], b"", 0, {}
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in "Runtime", "Network", "Page":
            self.send(f"{domain}.enable")
        self.resize(1200, 800)

    def close(self):
        self.process.communicate(timeout=PATIENCE)  # It ends when its pipe closes.

    def send(self, method, **params):
        self.number += 1
        message = {"id": self.number, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.number:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium hangs"
            received = os.read(self.process.stdout.fileno(), 1 << 20)
            assert received, "Chromium ended"
            self.unread += received
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def open(self, path, fragment=""):
        self.send("Page.navigate", url="about:blank")
        self.wait_for("location.href === 'about:blank'")
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri() + fragment)
        self.wait_for("document.readyState === 'complete' && !!document.querySelector('h1')")

    def value(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not self.value(condition):
            assert not self.heard("Runtime.exceptionThrown"), self.heard("Runtime.exceptionThrown")
            assert time.monotonic() < deadline, f"never true: {condition}"
            time.sleep(0.02)

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")

    def click(self, selector):
        """With the mouse, which also shows that nothing covers the element."""
        x, y = self.value(
            f"""{{ const element = document.querySelector({selector!r});
                  element.scrollIntoView({{block: "center"}});
                  const box = element.getClientRects()[0];
                  [box.x + box.width / 2, box.y + box.height / 2] }}"""
        )
        for kind in "mousePressed", "mouseReleased":
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def press(self, *keys):
        """Keys such as "n", "Enter" and "Shift+ArrowRight"."""
        for *held, key in (name.split("+") for name in keys):
            event = {
                "key": key,
                "modifiers": sum(MODIFIERS[name] for name in held),
                "windowsVirtualKeyCode": KEY_CODES.get(key, 0),
            }
            text = "\r" if key == "Enter" else key if len(key) == 1 else ""
            typed = "" if "Control" in held else text
            self.send("Input.dispatchKeyEvent", type="keyDown", text=typed, **event)
            self.send("Input.dispatchKeyEvent", type="keyUp", **event)

    def type(self, text):
        self.send("Input.insertText", text=text)

    def download(self, path, action):
        """Do `action`, and wait until the page has saved a file of this name."""
        path.unlink(missing_ok=True)
        self.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(path.parent))
        self.events = [e for e in self.events if e.get("method") != "Page.downloadProgress"]
        action()
        deadline = time.monotonic() + PATIENCE
        while not any(step["state"] == "completed" for step in self.heard("Page.downloadProgress")):
            assert self.value("true") and not self.heard("Runtime.exceptionThrown")
            assert time.monotonic() < deadline, "nothing was saved"
            time.sleep(0.02)
        return path

    def choose_file(self, path):
        picker = self.send("Runtime.evaluate", expression="document.querySelector('[type=file]')")
        self.send("DOM.setFileInputFiles", files=[str(path)], objectId=picker["result"]["objectId"])

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))
