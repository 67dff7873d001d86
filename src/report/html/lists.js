// The three long lists: the tree, the table of jobs, and the table of errors and warnings.

const timeText = (seconds) => (seconds == null ? "" : duration(seconds));
const statusText = (status) => h(`span.${status}`, status === "idle" ? "no command" : status);

function treeView(build) {
  const under = (id) => build.children.get(id) ?? [];
  const depth = (id) => ancestors(build, id).length;
  const open = new Set();
  // It opens down to the failures and to the chosen job, or else as far as there is no choice.
  const wanted = build.ids.filter((id) => id === route.job || build.status[id] === "failed");
  for (const id of wanted.slice(0, 1000)) ancestors(build, id).forEach((above) => open.add(above));
  for (let id = -1; under(id).length === 1; ) open.add((id = under(id)[0]));

  const visible = (id, rows = []) => {
    for (const child of under(id)) {
      rows.push(child);
      if (open.has(child)) visible(child, rows);
    }
    return rows;
  };
  const toggle = (id) => {
    if (!open.delete(id)) open.add(id);
    list.set(visible(-1), list.cursor);
  };
  const total = greatest(build.seconds.filter(Boolean));
  const list = new List({
    label: "Build tree",
    role: "treegrid",
    columns: "minmax(240px, 1fr) 70px 90px 90px minmax(60px, 18%)",
    head: ["Job", "Jobs below", "Status", "Time", ""].map((text, at) => h(at % 2 ? ".number" : "div", { role: "columnheader" }, text)),
    describe: (id) => ({ "aria-level": depth(id) + 1, "aria-expanded": under(id).length ? open.has(id) : null }),
    cells: (id) => [
      h(".branch.cut", { style: `padding-left:${18 * depth(id)}px` },
        h("span.twist", under(id).length ? (open.has(id) ? "▾" : "▸") : ""), pathText(build.name[id])),
      h(".number.soft", under(id).length ? thousands(under(id).length) : ""),
      h("div", build.status[id] !== "idle" && statusText(build.status[id])),
      h(".number", timeText(build.seconds[id])),
      h("div", bar(build.seconds[id] / total, build.critical.has(id) ? "critical" : "")),
    ],
    activate: (id, click) => {
      const isFrame = build.kind[id] !== "Rule" || click?.target.matches(".twist");
      if (under(id).length && isFrame) toggle(id);
      else go({ job: id });
    },
    onkey: (key) => {
      const id = list.items[list.cursor];
      if (under(id).length && key === (open.has(id) ? "ArrowLeft" : "ArrowRight")) toggle(id);
      else if (key === "ArrowLeft" && build.parent[id] >= 0) list.moveTo(list.items.indexOf(build.parent[id]));
      return key === "ArrowLeft" || key === "ArrowRight";
    },
  });
  const rows = visible(-1);
  queueMicrotask(() => list.set(rows, rows.indexOf(route.job ?? wanted[0])));
  const all = (expand) => () => {
    for (const id of build.children.keys()) expand ? open.add(id) : open.delete(id);
    list.set(visible(-1));
  };
  return h(".stack.fill",
    h(".tools", h("button", { onclick: all(true) }, "Expand all"), h("button", { onclick: all(false) }, "Collapse all")),
    list.node);
}

// A column is {name, width, value, show, numeric}. `filters` maps names to tests; the first is chosen.
function searchable({ label, items, columns, sortBy, filters, text, activate, extra }) {
  const search = h("input", { type: "search", placeholder: "Search (press /)", "aria-label": `Search ${label}`, value: route.find });
  const filter = h("select", { "aria-label": "Show" }, Object.keys(filters).map((name) => h("option", name)));
  const count = h("span.soft", { role: "status" });
  let [column, descending, sorted] = [null, false, items];
  const refresh = () => {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const matches = (item) => {
      const haystack = words.length ? text(item) : "";
      return words.every((word) => haystack.includes(word));
    };
    list.set(sorted.filter((item) => filters[filter.value](item) && matches(item)));
    count.textContent = `${thousands(list.items.length)} of ${thousands(items.length)}`;
  };
  const sort = (by) => {
    [column, descending] = [by, by === column ? !descending : by.name === "Time"];
    const keyed = items.map((item) => [column.value(item) ?? -1, item]);
    keyed.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0) * (descending ? -1 : 1));
    sorted = keyed.map(([, item]) => item);
    columns.forEach((each, at) => {
      head[at].setAttribute("aria-sort", each !== column ? "none" : descending ? "descending" : "ascending");
      head[at].firstChild.textContent = each.name + (each !== column ? "" : descending ? " ↓" : " ↑");
    });
    refresh();
  };
  const head = columns.map((each) => h(each.numeric ? ".number" : "div", { role: "columnheader" }, h("button", { onclick: () => sort(each) })));
  const cells = (item) => columns.map(({ value, show = pathText, numeric }) => h(numeric ? ".number" : ".cut", show(value(item), item)));
  const list = new List({ label, role: "grid", columns: columns.map((each) => each.width).join(" "), head, cells, activate });
  search.oninput = filter.onchange = refresh;
  search.onkeydown = (event) => ["Enter", "ArrowDown"].includes(event.key) && list.node.focus();
  sort(columns.find((each) => each.name === sortBy));
  return h(".stack.fill", h(".tools", search, filter, extra?.(refresh), count), list.node);
}

// Those of the columns that say whose a job is and that this log has anything in.
function ownerColumns(build, jobOf, names) {
  const facts = { Stage: "stage", Rule: "rule", Component: "component", Configuration: "config" };
  return names.filter((name) => build[facts[name]].some(Boolean)).map((name) => (
    { name, width: `minmax(70px, ${name === "Stage" ? 1 : 1.5}fr)`, value: (item) => build[facts[name]][jobOf(item)] ?? "" }
  ));
}

function jobsView(build) {
  const facts = [build.name, build.stage, build.rule, build.target, build.component, build.config, build.status];
  let [texts, haystacks] = [null, []];
  const inOutput = (refresh) => h("label", h("input", { type: "checkbox" }, {
    onchange: async (event) => {
      texts = event.target.checked ? await build.texts() : null;
      haystacks = [];
      refresh();
    },
  }), " commands and output too");
  return searchable({
    label: "jobs",
    items: build.ids.filter((id) => build.kind[id] !== "Stage" && build.kind[id] !== "Build"),
    sortBy: "Time",
    columns: [
      { name: "Job", width: "minmax(200px, 4fr)", value: (id) => build.name[id] },
      ...ownerColumns(build, (id) => id, ["Stage", "Rule", "Component", "Configuration"]),
      { name: "Status", width: "96px", value: (id) => build.status[id], show: statusText },
      { name: "Start", width: "84px", numeric: true, value: (id) => build.start[id], show: timeText },
      { name: "Time", width: "84px", numeric: true, value: (id) => build.seconds[id], show: timeText },
    ],
    filters: {
      "All jobs": () => true,
      Failed: (id) => build.status[id] === "failed",
      "With errors or warnings": (id) => build.diagnosticsOf.has(id),
      "On the critical path": (id) => build.critical.has(id),
      "Conflicts and retries": (id) => build.status[id] === "conflict" || build.attempts[id] > 1,
    },
    text: (id) => (haystacks[id] ??= [...facts.map((fact) => fact[id]), ...(texts?.[id] ?? [])].join("\n").toLowerCase()),
    activate: (id) => go({ job: id }),
    extra: inOutput,
  });
}

function problemsView(build) {
  const plain = (text) => h("span", { title: text }, text);
  return searchable({
    label: "errors and warnings",
    items: build.diagnostics,
    sortBy: "Kind",
    columns: [
      { name: "Kind", width: "60px", value: (found) => found.severity, show: statusText },
      { name: "Place", width: "minmax(140px, 2fr)", value: (found) => found.place },
      { name: "Message", width: "minmax(200px, 4fr)", value: (found) => found.message, show: plain },
      ...ownerColumns(build, (found) => found.job, ["Component", "Configuration"]),
    ],
    filters: {
      "Errors and warnings": () => true,
      Errors: (found) => found.severity === "error",
      Warnings: (found) => found.severity === "warning",
    },
    text: ({ job, place, message }) => [place, message, build.name[job], build.component[job], build.config[job]].join("\n").toLowerCase(),
    activate: (found) => found.job >= 0 && go({ job: found.job }),
  });
}
