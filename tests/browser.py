"""Opens pages in Chromium, each in a frame of its own width, and reports what is shown."""

import html
import json
import os
import re
import shutil
import subprocess

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
_SCRIPT = """
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    return {
      overflow: root.scrollWidth - root.clientWidth,
      pictures: [...page.images].map(each => ({natural: each.naturalWidth, shown: each.width})),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").map(each => each.name),
      tags: [...new Set([...page.querySelectorAll("*")].map(each => each.localName))],
      command: page.querySelector("pre").textContent,
      text: page.body.innerText,
    };
  });
  document.body.textContent = JSON.stringify(seen);
};
"""


def look_at(views, folder):
    """`views` are (page, width in pixels)."""
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(page.read_text())}"></iframe>'
        for page, width in views
    )
    holder = folder / "frames.html"
    holder.write_text(f'<meta charset="utf-8"><script>{_SCRIPT}</script><body>{frames}</body>')
    # Chromium does not start as root with its sandbox.
    flags = [*_FLAGS.split(), *["--no-sandbox"] * (os.geteuid() == 0)]
    words = [CHROMIUM, *flags, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run([*words, holder.as_uri()], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout, re.DOTALL)[1]))
