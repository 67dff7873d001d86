// Loads the data, and shows what the address asks for, so that any view of any job has a link.

const VIEWS = { summary: summaryView, timeline: timelineView, tree: treeView, jobs: jobsView, problems: problemsView };

let route = {};
// Set by the view, if it draws anything that depends on the chosen job or on the colours.
let redraw = () => {};

function address(changes) {
  const parts = Object.entries({ ...route, ...(changes.view && { find: null }), ...changes });
  return `#${new URLSearchParams(parts.filter(([, value]) => value != null))}`;
}

function go(changes) {
  location.hash = address(changes);
}

async function block(id) {
  const { type, textContent } = document.getElementById(id);
  if (type === "application/json") return JSON.parse(textContent);
  const binary = atob(textContent);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function loadBuild(number, summary) {
  const [findings, { strings, names, edges, ...columns }] = await block(`build${number}`);
  const build = { number, summary, ...findings, ...columns };
  for (const [fact, places] of Object.entries(names)) build[fact] = places.map((place) => strings[place]);
  build.ids = build.name.map((_, id) => id);
  build.seconds = build.ids.map((id) => (build.start[id] == null ? null : build.end[id] - build.start[id]));
  build.critical = new Set(build.critical_path.map((step) => step.job));
  build.diagnostics = columns.diagnostics.map(([job, isError, place, message]) => (
    { job, severity: isError ? "error" : "warning", place: strings[place], message: strings[message] }
  ));
  build.diagnosticsOf = Map.groupBy(build.diagnostics, (found) => found.job);
  // One build needs no job to stand for it.
  const isWrapper = (id) => build.builds.length === 1 && build.kind[id] === "Build";
  build.parent = build.parent.map((parent) => (isWrapper(parent) ? -1 : parent));
  build.children = Map.groupBy(build.ids.filter((id) => !isWrapper(id)), (id) => build.parent[id]);
  // Edges are pairs, so the other end of the one at `at` is at `at ^ 1`.
  const across = (side) => (id) => edges.filter((_, at) => at % 2 === side && edges[at ^ 1] === id);
  [build.needs, build.neededBy] = [across(0), across(1)];
  let texts;
  build.texts = () => (texts ??= block(`text${number}`));
  return build;
}

function heading(index, build) {
  const toggleTheme = () => {
    const { style } = document.documentElement;
    const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    style.colorScheme = isDark ? "light" : "dark";
    redraw();
  };
  const tab = (view, at) => h("a",
    { href: address({ view }), title: `Press ${at + 1}`, "aria-current": view === route.view ? "page" : null },
    view[0].toUpperCase() + view.slice(1));
  return [
    build && index.builds.length > 1 && h("a", { href: "#" }, "‹ All builds"),
    h("h1.cut", build?.summary.title ?? index.title),
    build && h(`span.pill.${build.summary.outcome}`, build.summary.outcome),
    h("span.soft.grow.cut", build?.summary.date ?? `${index.builds.length} builds`),
    build && h("nav", { "aria-label": "Views" }, Object.keys(VIEWS).map(tab)),
    h("button", { onclick: toggleTheme, "aria-label": "Switch between light and dark", title: "Light or dark" }, "◐"),
  ].filter(Boolean);
}

async function start() {
  const index = await block("index");
  const [header, main, aside] = [h("header"), h("main", { tabindex: -1 }), h("aside", { tabindex: -1, "aria-label": "Job", hidden: "" })];
  document.body.append(header, main, aside);
  let [build, shown, opener] = [null, null, null];

  const render = async () => {
    const asked = new URLSearchParams(location.hash.slice(1));
    const below = (name, limit) => (/^\d+$/.test(asked.get(name)) && +asked.get(name) < limit ? +asked.get(name) : null);
    const number = index.builds.length === 1 ? 0 : below("build", index.builds.length);
    if (number !== build?.number) build = number == null ? null : await loadBuild(number, index.builds[number]);
    const view = Object.hasOwn(VIEWS, asked.get("view")) ? asked.get("view") : "summary";
    const wasOpen = route.job != null;
    route = build ? { build: number, view, find: asked.get("find"), job: below("job", build.ids.length) } : {};

    const place = address({ job: null });
    if (shown !== place) {
      [shown, redraw] = [place, () => {}];
      main.replaceChildren(build ? VIEWS[view](build) : indexView(index));
      main.scrollTop = 0;
      (main.querySelector(".fill [tabindex='0']") ?? main).focus();
    }
    header.replaceChildren(...heading(index, build));
    document.title = build?.summary.title ?? index.title;
    aside.hidden = route.job == null;
    if (route.job != null) {
      if (!wasOpen) opener = document.activeElement;
      // A list or the timeline keeps the keyboard, so that one can go from job to job.
      const takesFocus = !document.activeElement.matches(".list, canvas");
      aside.replaceChildren(...(await jobPanel(build, route.job)));
      aside.scrollTop = 0;
      if (takesFocus) aside.focus();
    } else if (wasOpen) opener?.focus();
    redraw();
  };
  let rendering = Promise.resolve();
  const queue = () => (rendering = rendering.then(render).catch(reportError));
  addEventListener("hashchange", queue);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => redraw());
  addEventListener("keydown", async (event) => {
    const isTyping = event.target.matches?.("input[type=search], select");
    if (!build || event.ctrlKey || event.metaKey || event.altKey) return;
    const view = Object.keys(VIEWS)[event.key - 1];
    if (event.key === "Escape" && route.job != null) go({ job: null });
    else if (isTyping) return;
    else if (view) go({ view });
    else if (event.key === "/") {
      event.preventDefault();
      if (!main.querySelector("input")) go({ view: "jobs" });
      await queue();
      main.querySelector("input").focus();
    }
  });
  await queue();
}

start();
