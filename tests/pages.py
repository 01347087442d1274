"""What must hold on every page: on a desk, on a phone and on paper."""

import json
import re

from tests.browser import PHONE, opened

MARKUP = "</script><script>console.error('x')</script><b id=injected><a href=x>y</a>"
A4_TEXT_PX = 186 / 25.4 * 96
FAULTS = r"""() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const shown = (selector) => all(selector).filter((each) => each.checkVisibility());
  const title = (element) => element.closest("section, header, #player").innerText.slice(0, 30);
  const edge = document.body.getBoundingClientRect().right + 1, faults = [];
  const check = (selector, fault, isAtFault) => faults.push(
    ...shown(selector).filter(isAtFault).map((each) => `${title(each)}: ${fault}`));
  const numbers = /(?<=^|\s)[-+\u2212]?\d[\d.]*(e[-+]\d+)?(?=$|[\s,])/g;
  const isBroken = (cell) => {
    const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), range = new Range();
    for (let text; (text = texts.nextNode()); ) {
      for (const number of text.data.matchAll(numbers)) {
        range.setStart(text, number.index);
        range.setEnd(text, number.index + number[0].length);
        if (range.getClientRects().length > 1) return true;
      }
    }
  };
  check("td, .badge, p, li, pre, button, select, canvas, .chart .main-svg", "cut off",
    (each) => each.getBoundingClientRect().right > edge);
  check("td", "a number is broken", isBroken);
  check("td", "squeezed", (cell) => cell.innerText.length > 20 && cell.offsetWidth < 60);
  check(".chart", "not drawn to its width",
    (chart) => Math.abs(chart.querySelector("svg").clientWidth - chart.clientWidth) > 1);
  check(".chart", "no room for the curves", (chart) => {
    const area = chart.querySelector(".nsewdrag").getBoundingClientRect();
    return area.width < 0.45 * chart.clientWidth || area.height < 40;
  });
  check(".chart", "empty", (chart) => !all(".js-line, .point, .box, .hm", chart).length);
  check(".chart", "no ticks", (chart) => !all(".xtick", chart).some((tick) => tick.textContent));
  check("canvas", "stretched", ({ width, height, clientWidth, clientHeight }) =>
    Math.abs(width / height - clientWidth / clientHeight) > 0.02 || clientHeight < 100);
  check("#injected, [href=x]", "markup was obeyed", () => true);
  return faults;
}"""


def holds_up(path):
    """Leaves the browser on the page, as it is laid out for paper."""
    page = opened(path)
    assert page(f"({FAULTS})()") == []
    page.resize(PHONE)
    assert page(f"({FAULTS})()") == []
    assert page("document.documentElement.scrollWidth") == PHONE
    # In one go, as a browser runs nothing more between this event and the printing.
    assert page(f"dispatchEvent(new Event('beforeprint')), ({FAULTS})()") == []
    assert 0.95 * A4_TEXT_PX < page("document.body.offsetWidth") <= A4_TEXT_PX
    assert page.complaints == []
    return page


def charts_in(path):
    """By title, as the page is given them."""
    given = re.search(r"const CHARTS = (.*), LAND = ", path.read_text("utf-8"))[1]
    return {chart["title"]: chart for chart in json.loads(given)}


def rows_of(page, heading):
    """The text of each cell in the table under this heading."""
    section = f"$$('section').find((s) => s.querySelector('h2')?.innerText === {heading!r})"
    cells = "(row) => [...row.cells].map((cell) => cell.innerText.trim().replace(/\\s+/g, ' '))"
    return page(f"[...{section}.querySelectorAll('tbody tr')].map({cells})")
