// The panel for one job: its facts, why it ran, the graph around it, its command and its output.

// The jobs whose makes lead to this one, outermost first.
function ancestors(build, id) {
  const path = [];
  for (let above = build.parent[id]; above >= 0; above = build.parent[above]) path.unshift(above);
  return path;
}

async function jobPanel(build, id) {
  const [command, output] = (await build.texts())[id];
  const section = (title, ...content) => h("section", h("h3", title), content);
  const path = ancestors(build, id);
  const timed = build.start[id] != null;
  const facts = {
    Status: [statusText(build.status[id]), build.exit[id] !== 0 && `, exit code ${build.exit[id]}`],
    Time: timed && [`${duration(build.seconds[id])}, from ${duration(build.start[id])}`, build.critical.has(id) && ", on the critical path"],
    Attempts: build.attempts[id] > 1 && String(build.attempts[id]),
    "Job path": path.length > 0 && [path.map((above) => [jobLink(build, above, build.name[above]), " › "]), lastPart(build.name[id])],
    Rule: build.rule[id],
    Target: ![build.component[id], build.name[id]].includes(build.target[id]) && build.target[id],
    Component: build.component[id],
    Configuration: build.config[id],
    "Ran on": build.node[id],
  };
  const diagnostics = build.diagnosticsOf.get(id);
  return [
    h(".tools", h("h2", build.name[id]), h("button", { onclick: () => go({ job: null }), title: "Close (Esc)" }, "Close")),
    h("dl.facts", Object.entries(facts).map(([name, value]) => value && [h("dt", name), h("dd", value)])),
    diagnostics && section("Errors and warnings", some(diagnostics, 5, h("div"), diagnosticLine)),
    build.reason[id] && section("Why", reasons(build, id)),
    (build.needs(id).length || build.neededBy(id).length) > 0 && section("Dependencies", neighbours(build, id)),
    command && section("Command", h("pre", command)),
    output && section("Output", h("pre", output)),
  ].filter(Boolean);
}

function reasons(build, id) {
  const chain = [id];
  while (build.cause[chain.at(-1)] >= 0) chain.push(build.cause[chain.at(-1)]);
  const hasRun = (job) => build.status[job] !== "idle" && build.status[job] !== "skipped";
  const sentence = (job) => h("p",
    job === id ? "It" : jobLink(build, job, lastPart(build.name[job])),
    hasRun(job) ? " ran" : " did not run",
    build.reason[job] ? ` because ${build.reason[job]}.` : ".");
  const edit = hasRun(id) && build.edit[chain.at(-1)];
  return [some(chain, 8, h("div"), sentence), edit && h("p", "It began with ", h("b", edit), ".")];
}

// What the job needs on the left, and what needs it on the right. Each is a link, so one can walk.
function neighbours(build, id) {
  const [MOST, WIDTH, GAP, ROW, LETTERS] = [8, 150, 35, 28, 22];
  const rank = (job) => (build.critical.has(job) || build.status[job] === "failed" ? 1e12 : 0) + (build.end[job] ?? 0);
  const sides = [build.needs(id), [id], build.neededBy(id)].map((jobs) => jobs.toSorted((a, b) => rank(b) - rank(a)));
  const rows = (jobs) => Math.min(jobs.length, MOST);
  const height = greatest(sides.map(rows)) * ROW;
  const middle = (jobs, at) => (height - rows(jobs) * ROW) / 2 + (at + 0.5) * ROW;
  const shapes = sides.map((jobs, side) => jobs.slice(0, MOST).map((job, at) => {
    const [x, y] = [side * (WIDTH + GAP), middle(jobs, at)];
    const name = lastPart(build.name[job]);
    const marks = [build.critical.has(job) && "critical", build.status[job] === "failed" && "failed", job === id && "self"];
    const [from, to] = side === 0 ? [WIDTH, WIDTH + GAP] : [x, x - GAP];
    const bend = (from + to) / 2;
    const onPath = build.critical.has(job) && build.critical.has(id);
    return [
      side !== 1 && h(onPath ? "path.critical" : "path", { d: `M${from} ${y}C${bend} ${y} ${bend} ${height / 2} ${to} ${height / 2}` }),
      h(`svg:a.${marks.filter(Boolean).join(".")}`, { href: address({ job }) },
        h("title", `${build.name[job]} ${timeText(build.seconds[job])}`),
        h("rect", { x: x + 1, y: y - 11, width: WIDTH - 2, height: 22, rx: 4 }),
        h("text", { x: x + 8, y: y + 4 }, name.length > LETTERS ? `…${name.slice(1 - LETTERS)}` : name)),
    ];
  }));
  const rest = (title, jobs) => jobs.length > MOST &&
    h("details", h("summary", `${title} ${thousands(jobs.length)} jobs`), some(jobs, 20, h("div"), (job) => jobLink(build, job)));
  return [
    h("svg.graph", { viewBox: `0 0 ${3 * WIDTH + 2 * GAP} ${height}`, "aria-label": "What it needs, and what needs it" }, shapes),
    rest("It needs", sides[0]),
    rest("It is needed by", sides[2]),
  ];
}
