#!/usr/bin/env python3
"""How quickly the HTML report of about 100,000 jobs answers, in headless Chromium."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import sbs
from merge import annotation, traced

# Each time runs until the frame after the page has done what was asked.
DRIVER = """<script>(async () => {
  const find = (selector) => document.querySelector(selector);
  const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  const results = [];
  const time = async (name, act, selector, start = performance.now()) => {
    act();
    do await frame(); while (!find(selector));
    results.push(`${name}: ${Math.round(performance.now() - start)} ms`);
  };
  const search = () => ((find("input").value = "part99"), find("input").dispatchEvent(new Event("input")));
  await time("open the page", () => {}, ".lead", 0);
  results.unshift(find(".lead h2").textContent);
  await time("show the timeline", () => press("2"), ".fill canvas");
  await time("zoom", () => press("+"), "canvas");
  await time("show the tree", () => press("3"), "[role=treegrid] .rows .row");
  await time("expand all", () => find("main button").click(), ".rows .row");
  await time("show the table", () => press("4"), "[role=grid] .rows .row");
  await time("sort by name", () => find(".head button").click(), ".rows .row");
  await time("search", search, ".rows .row");
  await time("open the first job", () => press("Enter"), "aside pre");
  find("aside").replaceChildren();
  await time("open another", () => (press("ArrowDown"), press("Enter")), "aside pre");
  console.log(results.join("|"));
})()</script></body>"""


def main() -> int:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        log, page = Path(name, "big.anno"), Path(name, "big.html")
        log.write_text("".join(annotation(traced, 203 << 20)))
        subprocess.run([sbs(), "report", log, "-o", page], check=True)
        print(f"the page is {page.stat().st_size / 1e6:.1f} MB")
        page.write_text(page.read_text().replace("</body>", DRIVER))
        flags = "--headless --no-sandbox --disable-gpu --enable-logging=stderr --window-size=1400,900"
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = ["timeout", "120", "chromium", *flags.split(), *offline, f"--user-data-dir={name}/profile"]
        with subprocess.Popen([*command, str(page)], stderr=subprocess.PIPE, text=True) as browser:
            said = (re.search(r':CONSOLE.*? "(.*)", source', line) for line in browser.stderr or [])
            results = next(filter(None, said), None)
            browser.terminate()
    print(results[1].replace("|", "\n") if results else "the page did not answer")
    return 0 if results else 1


if __name__ == "__main__":
    sys.exit(main())
