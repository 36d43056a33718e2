"""The dashboard in a window of its own: pywebview's if that is installed, and else a browser's app mode."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

_BROWSERS = (
    "chromium", "chromium-browser", "google-chrome", "microsoft-edge", "msedge", "chrome", "brave-browser",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)  # fmt: skip
# It needs a main thread, which the server has.
_WEBVIEW = """
import sys, webview
webview.settings["ALLOW_DOWNLOADS"] = True
webview.create_window("Skyfuse", sys.argv[1], width=1600, height=950)
webview.start()
"""


def show_window(address: str, closed: Callable[[], object]) -> None:
    """Blocks until the window is closed, and then calls `closed`. If none opens, the server is left running."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for command in _commands(address, Path(profile)):
            if subprocess.run(command, stderr=subprocess.DEVNULL, check=False).returncode == 0:
                closed()
                return
    print(
        f"No window could be opened. Open {address} in a browser, or install Chrome, Edge or Skyfuse's 'window' extra.",
        file=sys.stderr,
        flush=True,
    )


def _commands(address: str, profile: Path) -> list[list[str]]:
    commands = [[sys.executable, "-c", _WEBVIEW, address]] if find_spec("webview") else []
    names = (os.environ.get("SKYFUSE_CHROMIUM", ""), *_BROWSERS)
    if browser := next(filter(None, map(shutil.which, names)), None):
        # With a profile of its own, the browser is a new process that lasts as long as the window.
        flags = [f"--app={address}", f"--user-data-dir={profile}", "--no-first-run", "--window-size=1600,950"]
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        commands.append([browser, *flags, "--disable-background-networking", *["--no-sandbox"] * as_root])
    return commands
