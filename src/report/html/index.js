// The index of many builds: how time, failures and warnings have moved, and a row for each build.

function indexView({ builds }) {
  const newest = builds.at(-1);
  const link = (number) => address({ build: number, view: "summary", job: null });
  const rows = builds.map((summary, number) => h("tr",
    h("td", h("a", { href: link(number) }, summary.title)),
    h("td.soft", summary.date),
    h("td", statusText(summary.outcome)),
    [duration(summary.seconds), ...[summary.jobs, summary.failed, summary.warnings].map(thousands)].map((text) => h("td.number", text)),
    h("td.wide.cut.soft", { title: summary.changes }, summary.changes)));
  const headings = ["Build", "Started", "Outcome", "Time", "Jobs", "Failed", "Warnings", "Since the build before"];
  return h(".stack",
    h(`section.card.lead.${newest.outcome}`,
      h("h2", h("a", { href: link(builds.length - 1) }, newest.title), `: ${newest.conclusion}`),
      h("p", `Since the build before: ${newest.changes}`)),
    h(".columns",
      trend("Time", builds, "seconds", duration, "rule0", link),
      trend("Failures", builds, "failed", thousands, "bad", link),
      trend("Warnings", builds, "warnings", thousands, "warn", link)),
    h("section.card", { style: "overflow-x:auto" },
      h("table.ruled", h("tr", headings.map((text, at) => h(at >= 3 && at <= 6 ? "th.number" : "th", text))), rows.reverse())));
}

function trend(title, builds, key, words, colour, link) {
  const [WIDTH, TOP, BASE] = [400, 16, 110];
  const most = greatest(builds.map((summary) => summary[key]));
  const step = WIDTH / builds.length;
  const wide = Math.min(step * 0.75, 36);
  const bars = builds.map((summary, number) => {
    const height = most ? ((BASE - TOP) * summary[key]) / most : 0;
    // The table below has the same links, so the keyboard skips these.
    return h("svg:a", { href: link(number), tabindex: -1, style: "color:inherit" },
      h("title", `${summary.title}: ${words(summary[key])}`),
      h("rect", { x: (number + 0.5) * step - wide / 2, y: BASE - height, width: wide, height, rx: 2 }));
  });
  const end = (summary, x, anchor) => h("text.soft", { x, y: BASE + 15, "text-anchor": anchor }, summary.date || summary.title);
  return card([title, h("span.soft", ` ${words(builds.at(-1)[key])}`)],
    h("svg.trend", { viewBox: `0 0 ${WIDTH} ${BASE + 20}`, style: `color:var(--${colour})`, role: "img", "aria-label": `${title} of each build` },
      [TOP, BASE].map((y) => h("line", { x1: 0, x2: WIDTH, y1: y, y2: y })),
      h("text.soft", { x: 0, y: TOP - 5 }, words(most)),
      bars, end(builds[0], 0, "start"), end(builds.at(-1), WIDTH, "end")));
}
