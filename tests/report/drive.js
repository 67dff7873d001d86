// Uses the report's page from inside, and says on the console whether all was well.

const all = (selector) => [...document.querySelectorAll(selector)];
const textOf = (selector) => all(selector).map((node) => node.textContent).join("\n");
const names = () => all(".rows .row bdi:is(.row > :first-child *)").map((node) => node.textContent);

async function until(holds) {
  for (const deadline = Date.now() + 30000; !holds(); await new Promise((done) => setTimeout(done, 10))) {
    if (Date.now() > deadline) throw new Error(`never true: ${holds}`);
  }
}

function press(...keys) {
  for (const key of keys) document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
}

async function view(key, name) {
  press(key);
  await until(() => textOf("nav [aria-current]") === name);
}

function search(words) {
  const [box] = all("input[type=search]");
  box.value = words;
  box.dispatchEvent(new Event("input"));
}

async function oneBuild(nasty) {
  await until(() => textOf(".lead h2").startsWith("The build failed at app") && textOf("main").includes("error: <no>"));
  await until(() => document.title === `${nasty} night 0`);

  await view("2", "Timeline");
  const picture = () => all("canvas")[0].toDataURL();
  press("0");
  const whole = picture();
  press("+");
  await until(() => picture() !== whole);
  press("0");
  await until(() => picture() === whole);
  all("header button")[0].click();
  await until(() => picture() !== whole);
  press("]");
  await until(() => textOf("aside h2") === nasty && textOf("aside pre").includes(nasty));
  await until(() => textOf("aside").includes("It ran because input a.c is newer") && all("aside .graph a").length === 2);
  press("Escape");
  await until(() => all("aside")[0].hidden);

  await view("3", "Tree");
  await until(() => names().length === 4);
  press("ArrowLeft", "ArrowLeft");
  await until(() => names().join() === "default");
  press("ArrowRight", "ArrowDown", "ArrowDown", "Enter");
  await until(() => textOf("aside h2") === "aside");

  await view("4", "Jobs");
  await until(() => names().join() === [nasty, "app", "aside"].join());
  all(".head button").at(-1).click();
  await until(() => names()[0] === "aside");
  press("/");
  await until(() => document.activeElement.type === "search");
  search("APP");
  await until(() => names().join() === "app");

  press("Enter");
  await view("5", "Problems");
  await until(() => textOf(".rows").includes("m.c:4") && all("img").length === 0);
}

async function manyBuilds(nasty) {
  await until(() => textOf("h1") === nasty && all(".trend").length === 3 && all(".trend rect").length === 6);
  await until(() => textOf(".ruled a") === `${nasty} night 86400\n${nasty} night 0`);
  all(".ruled a")[0].click();
  await until(() => textOf(".pill") === "failed" && textOf("main").includes("1 new failure"));
}

async function hugeBuild() {
  await until(() => textOf(".lead h2").includes("100,000 jobs"));
  await view("3", "Tree");
  press("End");
  await until(() => names().at(-1) === "obj/file99999.o" && names().length < 100);
  await view("4", "Jobs");
  all("input[type=checkbox]")[0].click();
  search("output 54321.");
  await until(() => names().join() === "obj/file54321.o");
}

function drive(scenario, nasty) {
  scenario(nasty).then(() => console.log("all is well"), (error) => console.log(`${error}`.replace(/\s+/g, " ")));
}
