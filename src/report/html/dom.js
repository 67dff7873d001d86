// What every view is made of: elements, figures in words, and a list that draws only what shows.
// Strings always become text nodes, so nothing from a log can be markup.

const SVG_TAGS = new Set(["svg", "g", "rect", "path", "line", "text", "title", "svg:a"]);

// h("p.soft", {title: "x", onclick}, "text", child, [more]); null and false are left out.
function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.replace("svg:", ""))
    : document.createElement(tag || "div");
  node.classList.add(...classes.flatMap((name) => name.split(" ")).filter(Boolean));
  for (const part of parts.flat(Infinity)) {
    if (part == null || part === false) continue;
    if (part.constructor !== Object) node.append(part);
    else for (const [name, value] of Object.entries(part)) {
      if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
      else if (value != null) node.setAttribute(name, value);
    }
  }
  return node;
}

function duration(seconds) {
  const whole = Math.round(seconds);
  const two = (number) => String(number).padStart(2, "0");
  if (seconds < 0.00005) return "0 s";
  if (seconds < 0.9995) return `${(seconds * 1000).toFixed(seconds < 0.00995 ? 1 : 0)} ms`;
  if (seconds < 119.95) return `${seconds.toFixed(1)} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${two(whole % 60)} s`;
  return `${Math.floor(whole / 3600)} h ${two(Math.floor(whole / 60) % 60)} min`;
}

const thousands = (number) => number.toLocaleString("en");
const greatest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
const lastPart = (path) => path.split(/[\\/]/).pop() || path;
// Every Symbian component's name ends alike, so that is left to the tip.
const pathText = (path) => h("span.cut.tail", { title: path }, h("bdi", path.replace(/(\/group)?\/bld\.inf$/, "")));
const card = (title, ...content) => h("section.card", h("h2", title), content);
const bar = (share, kind = "") => h(`.bar.${kind}`, { style: `width:${100 * Math.min(share || 0, 1)}%` });
const jobLink = (build, id, content) => h("a", { href: address({ job: id }) }, content ?? pathText(build.name[id]));

// Shows the first few items in `holder`, and a button for more.
function some(items, first, holder, show) {
  let shown = 0;
  const reveal = (count) => {
    holder.append(...items.slice(shown, (shown += count)).map(show));
    more.textContent = `Show more (${thousands(items.length - shown)})`;
    more.hidden = shown >= items.length;
  };
  const more = h("button.more", { onclick: () => reveal(200) });
  reveal(items.length === first + 1 ? first + 1 : first);
  return [holder, more];
}

// The first column takes the room; the rest are figures, or bars.
function table(headings, items, cells, first = 6) {
  const cell = (content, at) =>
    h(at === 0 ? "td.wide" : content?.classList?.contains("bar") ? "td.meter" : "td.number", content);
  const head = headings && h("tr", headings.map((text, at) => h(at ? "th.number" : "th", text)));
  return some(items, first, h("table", head), (item) => h("tr", cells(item).map(cell)));
}

// Moves with the arrow, page, Home and End keys; Enter or a click calls `activate`.
class List {
  static ROW = 28;

  constructor({ label, role, columns, head, cells, activate, describe, onkey }) {
    Object.assign(this, { cells, activate, describe, items: [], cursor: 0 });
    this.rows = h(".rows", { role: "rowgroup" });
    this.head = h(".row.head", { role: "row" }, head);
    const onkeydown = (event) => {
      if (event.target === this.node && (onkey?.(event.key) || this.press(event.key))) event.preventDefault();
    };
    const attributes = { role, tabindex: 0, "aria-label": label, style: `--columns:${columns}` };
    this.node = h(".list", attributes, { onkeydown, onscroll: () => this.draw() }, this.head, this.rows);
    new ResizeObserver(() => this.draw()).observe(this.node);
  }

  set(items, cursor = 0) {
    this.items = items;
    this.rows.style.height = `${items.length * List.ROW}px`;
    this.node.setAttribute("aria-rowcount", items.length + 1);
    this.moveTo(cursor);
  }

  press(key) {
    const page = Math.floor(this.node.clientHeight / List.ROW) - 2;
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity }[key];
    if (step) this.moveTo(this.cursor + step);
    else if (key === "Enter" && this.items.length) this.activate(this.items[this.cursor]);
    return step || key === "Enter";
  }

  moveTo(at) {
    this.cursor = Math.max(0, Math.min(at, this.items.length - 1));
    const top = this.cursor * List.ROW;
    const lowest = top + 2 * List.ROW - this.node.clientHeight;
    this.node.scrollTop = Math.min(top, Math.max(this.node.scrollTop, lowest));
    this.draw();
  }

  draw() {
    const first = Math.max(0, Math.floor(this.node.scrollTop / List.ROW) - 5);
    const shown = this.items.slice(first, first + Math.ceil(innerHeight / List.ROW) + 10);
    this.rows.replaceChildren(...shown.map((item, offset) => {
      const at = first + offset;
      const onclick = (event) => (this.moveTo(at), this.activate(item, event));
      const cells = this.cells(item);
      cells.forEach((cell) => cell.setAttribute("role", "gridcell"));
      const aria = { role: "row", "aria-rowindex": at + 2, "aria-selected": at === this.cursor };
      return h(".row", { id: `row${at}`, style: `top:${at * List.ROW}px`, onclick }, aria, this.describe?.(item), cells);
    }));
    this.node.setAttribute("aria-activedescendant", `row${this.cursor}`);
  }
}
