// The summary of one build: the conclusion, what failed, what changed, and where the time went.

function summaryView(build) {
  const { summary } = build;
  const timed = summary.work_seconds > 0;
  return h(".stack",
    conclusion(summary),
    summary.damage.length > 0 && card("Some of the log could not be read", summary.damage.map((text) => h("p.warning", text))),
    h(".columns", failures(build), build.changes && changes(build), summary.failed > 0 && problems(build)),
    timed && h("section.card", new Timeline(build, false).nodes),
    h(".columns", timed && timeCards(build), summary.failed === 0 && problems(build), findingCards(build)));
}

function conclusion(summary) {
  const figure = (name, value, kind = "") => h("div", h("dt", name), h(`dd.${kind}`, value));
  const busy = 1 - summary.idle_slot_seconds / (summary.seconds * summary.slots);
  return h(`section.card.lead.${summary.outcome}`,
    h("h2", summary.conclusion),
    summary.bottleneck && h("p", summary.bottleneck),
    h("dl.figures",
      figure("Jobs run", thousands(summary.jobs)),
      figure("Failed", thousands(summary.failed), summary.failed ? "failed" : ""),
      figure("Warnings", thousands(summary.warnings), summary.warnings ? "warning" : ""),
      figure("Conflicts", thousands(summary.conflicts)),
      summary.seconds > 0 && figure("Time", duration(summary.seconds)),
      summary.work_seconds > 0 && [
        figure("Critical path", duration(summary.critical_path_seconds)),
        figure("Work", duration(summary.work_seconds)),
        figure(summary.slots === 1 ? "1 slot" : `${summary.slots} slots`, `${Math.round(100 * busy)}% busy`),
      ],
      Object.entries(summary.info).map(([name, value]) => !["project", "build"].includes(name) && figure(name, value))));
}

function diagnosticLine({ place, severity, message }) {
  return h("p.code", place && h("b", `${place}: `), h(`span.${severity}`, `${severity}: `), message);
}

function failures(build) {
  const failed = build.ids.filter((id) => build.status[id] === "failed");
  const errors = (id) => (build.diagnosticsOf.get(id) ?? []).filter((found) => found.severity === "error");
  if (!failed.length) return errors(-1).length > 0 && card("Errors", some(errors(-1), 4, h("div"), diagnosticLine));
  const skipped = build.summary.skipped;
  return card(skipped ? `Failed, so that ${thousands(skipped)} more could not run` : "Failed",
    some(failed, 3, h(".stack", { style: "margin:0;gap:8px" }), (id) => h("div",
      jobLink(build, id),
      errors(id).length ? errors(id).slice(0, 2).map(diagnosticLine) : h("p.code", `exit code ${build.exit[id]}`))));
}

function changes(build) {
  const it = build.changes;
  const rows = [
    ...it.new_failures.map((job) => [jobLink(build, job.id), h("span.failed", "new failure")]),
    ...it.fixed_failures.map((job) => [pathText(job.name), h("span.passed", "fixed")]),
    ...it.new_warnings.map((found) => {
      const text = `${[lastPart(found.file), found.line].filter(Boolean).join(":")} ${found.message}`;
      const words = h(".cut", { title: text }, text);
      return [found.job == null ? words : jobLink(build, found.job, words), h("span.warning", "new warning")];
    }),
    ...it.slower.map((job) => [pathText(job.name), `${duration(job.old)} → ${duration(job.new)}`]),
    ...(it.old_is_complete ? it.added : []).map((name) => [pathText(name), "added"]),
    ...(it.new_is_complete ? it.gone : []).map((name) => [pathText(name), "gone"]),
  ];
  return card("Since the build before", h("p", it.conclusion), table(null, rows, (row) => row, 4));
}

function problems(build) {
  const figure = (number, kind) => h(number ? `span.${kind}` : "span.soft", thousands(number));
  return build.problems.length > 0 && card("Errors and warnings",
    table(["Component", "Failed", "Errors", "Warnings"], build.problems, (it) => [
      [
        h("a", { href: address({ view: "problems", find: `${it.component} ${it.config}`.trim() }) }, pathText(it.component || "(none)")),
        h(".cut.key", it.config),
      ],
      figure(it.failed, "failed"), figure(it.errors, "error"), figure(it.warnings, "warning"),
    ], 4));
}

function timeCards(build) {
  const { summary, critical_path: path, stages, predictions } = build;
  const shares = (title, groups) => groups.length > 1 && card(title, table(null, groups, (group) => [
    group.name ? h("a", { href: address({ view: "jobs", find: group.name }) }, pathText(group.name)) : "(other)",
    bar(group.work_seconds / groups[0].work_seconds), duration(group.work_seconds),
  ]));
  const longest = path.toSorted((a, b) => b.seconds - a.seconds);
  const slowest = greatest(predictions.map((it) => it.seconds));
  return [
    card("Longest jobs on the critical path",
      table(null, longest, (step) => [jobLink(build, step.job), bar(step.seconds / longest[0].seconds, "critical"), duration(step.seconds)]),
      summary.dependencies_guessed && h("p.soft", "The log has no dependencies, so they are guessed from commands.")),
    shares("Work by rule", build.rules),
    card("Predicted time",
      table(null, predictions, (it) => [
        `-j${it.slots}${it.slots === summary.slots ? ", as it ran" : ""}`, bar(it.seconds / slowest), duration(it.seconds),
      ]),
      h("p.soft", "If each job takes as long as it did, which needs a processor for each slot.")),
    stages.length > 1 && card("Stages", table(["Stage", "Jobs", "Time", "Lost at barrier"], stages, (stage) => [
      pathText(stage.name), thousands(stage.jobs), duration(stage.seconds), duration(stage.barrier_seconds),
    ])),
    shares("Work by component", build.components),
    shares("Work by configuration", build.configs),
  ];
}

function findingCards(build) {
  const inline = (id) => jobLink(build, id, lastPart(build.name[id]));
  const finding = (title, items, show) =>
    items.length > 0 && card(`${title} (${thousands(items.length)})`, some(items, 4, h("div"), (item) => h("p.code", show(item))));
  return [
    finding("Conflicts", build.conflicts, (it) =>
      [inline(it.job), ` used ${it.file} before `, it.writer == null ? "another job" : inline(it.writer), " wrote it"]),
    finding("Learned dependencies", build.learned, (it) =>
      [{ title: `${it.name} needs ${it.needs}` }, `${lastPart(it.name)} needs ${it.file}`, it.file !== it.needs && `, from ${lastPart(it.needs)}`]),
    finding("Retried jobs", build.retried, (id) => [inline(id), ` ${build.status[id]} after ${build.attempts[id]} attempts`]),
    finding("Files written more than once", build.rewritten, (it) =>
      [`${it.file}, by jobs`, it.jobs.slice(0, 20).map((id, at) => [" ", jobLink(build, id, String(at + 1))])]),
  ];
}
