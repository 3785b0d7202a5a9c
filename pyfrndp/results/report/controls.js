// One state, of a period, a level and a layer, drives the map and the table under it.

const MOST_ROWS = 300;

function element(tag, content, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[content].flat());
  return made;
}

// As `tables.html` makes them. A row starts with the parts of its name.
function table(headings, rows) {
  const head = element("tr", headings.map((text) => element("th", text, { scope: "col" })));
  const body = rows.map(([name, ...values]) => {
    const cells = values.map((value) => element("td", value));
    cells.forEach((cell, k) => (cell.dataset.label = headings[k + 1]));
    return element("tr", [element("th", name, { scope: "row" }), ...cells]);
  });
  return element("table", [element("thead", head), element("tbody", body)], { className: "data" });
}

function button(text, kind, value) {
  const made = element("button", text, { className: "item", title: "Show on the map" });
  made.dataset[kind] = value;
  return made;
}

// The first period has a table of its own in the page.
function fillTable(when) {
  const later = period !== periods[0], parts = [element("h2", `What to build in ${period.name}, ${when}`)];
  document.body.classList.toggle("later", later);
  const routes = level.routes.map(({ number, stops, change }) => [button(`Route ${number}`, "route", `Route ${number}`), stops, change]);
  if (routes.length) parts.push(table(["Route", "Stops", "Change"], routes));
  if (level.started.length) parts.push(element("p", `Start ${startedNames()}.`));
  const rows = level.added.slice(0, MOST_ROWS).map(([item, amount, cost]) => [
    [button(data.names[item], "item", item), " ", element("code", data.ids[item])],
    `+${amountText(item, amount)}`,
    amountText(item, period.before[item]),
    cost,
  ]);
  parts.push(rows.length ? table(["Where", "Add", "There before", `Cost, in ${data.currency}`], rows) : element("p", buses ? "No new lane." : "Nothing."));
  if (level.added.length > MOST_ROWS) parts.push(element("p", `The other ${level.added.length - MOST_ROWS} are on the map.`));
  byId("chosen").hidden = !later;
  byId("chosen").replaceChildren(...(later ? parts : []));
}

const startedNames = () => level.started.map((project) => data.projects[project][0]).join(", ");

function doings() {
  const count = level.added.length, cost = `for ${level.cost} ${data.currency}`;
  if (buses) {
    const changed = level.routes.filter((route) => route.change !== "unchanged");
    const changes = changed.map((route) => `route ${route.number} (${route.change})`).join(" and ");
    return changes ? `${changed.every((route) => route.change === "new") ? "builds" : "changes"} ${changes}${count ? `, ${cost}` : ""}` : "changes no route";
  }
  if (level.started.length) return `starts ${startedNames()}, ${cost}`;
  return count ? `adds to ${count} ${data.names.length > links.length ? "links and nodes" : "links"}, ${cost}` : "adds nothing";
}

function update() {
  period = periods[periodSlider.value];
  const count = period.levels.length, different = layerChoice?.value === "difference";
  level = period.levels[Math.min(levelSlider.value, count - 1)];
  [added, most] = different ? [new Map(period.difference), mostDifferent] : [new Map(level.added), mostAdded];
  levelSlider.disabled = count === 1;
  const future = data.futures.length && (count > 1 ? data.futures[levelSlider.value] : "any");
  for (const [slider, text] of [[periodSlider, period.name.replace(/^period /, "")], [levelSlider, future || level.level.toFixed(2)]]) {
    byId(`${slider.id}-name`).textContent = text;
    slider.setAttribute("aria-valuetext", text);
  }
  const when = future ? `in ${count > 1 ? `the future ${future}` : "every future"}` : `at the demand level ${level.level.toFixed(2)}`;
  byId("shown").textContent = different
    ? `In ${period.name}, the plans differ in ${added.size} place${added.size === 1 ? "" : "s"}.`
    : `In ${period.name}, ${when}, the plan ${doings()}.`;
  fillTable(when);
  draw();
}

// Zoom about a point of the map, by default its centre, and then pan by some pixels.
function move({ factor = 1, x = map.clientWidth / 2, y = map.clientHeight / 2, dx = 0, dy = 0 }) {
  const before = scale();
  view.zoom = Math.max(0.5, Math.min(view.zoom * factor, 200));
  view.x += (x - map.clientWidth / 2) * (1 / before - 1 / scale()) - dx / scale();
  view.y += (y - map.clientHeight / 2) * (1 / before - 1 / scale()) - dy / scale();
  marked = pinned;
  draw();
}

function showAll() {
  Object.assign(view, { x: extent[0] / 2, y: extent[1] / 2, zoom: 1 });
  move({});
}

const pin = (choice) => mark((pinned = choice));

// Pin a choice, and bring all of it into view.
function show(choice) {
  const ends = choice.items().flatMap((item) => links[item] ?? [item - links.length]);
  const outside = (node) => [map.clientWidth, map.clientHeight].some((size, axis) => places[node][axis] < 10 || places[node][axis] > size - 10);
  if (ends.length && (crowded || ends.some(outside))) {
    const [xs, ys] = [0, 1].map((axis) => ends.map((node) => nodes[node][axis]));
    const [[left, right], [top, bottom]] = [xs, ys].map((all) => [Math.min(...all), Math.max(...all)]);
    const fitting = 0.8 * Math.min(map.clientWidth / (right - left), map.clientHeight / (bottom - top)) * (view.zoom / scale());
    Object.assign(view, { x: (left + right) / 2, y: (top + bottom) / 2, zoom: Math.min(Math.max(view.zoom, crowded ? 3 : 0), fitting) });
  }
  marked = pinned = choice;
  draw();
}

function step(direction) {
  const size = ([item, amount]) => Math.abs(amount) / most[+(item >= links.length)];
  const order = [...added].sort((a, b) => size(b) - size(a)).map(([item]) => item);
  const place = order.includes(pinned?.item) ? order.indexOf(pinned.item) + direction : Math.min(direction, 0);
  if (order.length) show(ofItem(order.at(place % order.length)));
}

const KEYS = {
  ArrowLeft: () => move({ dx: 60 }),
  ArrowRight: () => move({ dx: -60 }),
  ArrowUp: () => move({ dy: 60 }),
  ArrowDown: () => move({ dy: -60 }),
  "+": () => move({ factor: 1.5 }),
  "=": () => move({ factor: 1.5 }),
  "-": () => move({ factor: 1 / 1.5 }),
  0: showAll,
  n: () => step(1),
  p: () => step(-1),
  Escape: () => pin(null),
};

map.addEventListener("keydown", (event) => {
  const action = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

function pointer(event) {
  const corner = map.getBoundingClientRect();
  return { x: event.clientX - corner.left, y: event.clientY - corner.top };
}

// A press that slips by less than this many pixels is a tap. A mouse drags the map, but one finger
// scrolls the page.
const SLIP = 8;
let grip = null;
map.addEventListener("pointerdown", (event) => {
  grip = event.isPrimary ? { ...pointer(event), dragging: false } : null;
  if (event.pointerType !== "touch") map.setPointerCapture(event.pointerId);
});
map.addEventListener("pointermove", (event) => {
  const now = pointer(event);
  if (grip && (grip.dragging || Math.hypot(now.x - grip.x, now.y - grip.y) > SLIP)) {
    if (event.pointerType !== "touch") move({ dx: now.x - grip.x, dy: now.y - grip.y });
    grip = { ...now, dragging: true };
  } else if (!grip && event.pointerType !== "touch" && !pinned) {
    mark(ofItem(itemAt(now.x, now.y)));
  }
});
map.addEventListener("pointerup", () => {
  if (grip && !grip.dragging) pin(ofItem(itemAt(grip.x, grip.y)));
  grip = null;
});
map.addEventListener("pointercancel", () => (grip = null));
map.addEventListener("pointerleave", () => mark(pinned));

// Two fingers pan and pinch.
let fingers = null;
function followFingers(event) {
  const before = fingers;
  fingers = null;
  if (event.touches.length !== 2) return;
  if (event.cancelable) event.preventDefault();
  const [a, b] = [...event.touches].map(pointer);
  fingers = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, apart: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
  if (before) move({ ...before, factor: fingers.apart / before.apart, dx: fingers.x - before.x, dy: fingers.y - before.y });
}
for (const name of ["touchstart", "touchmove", "touchend", "touchcancel"]) map.addEventListener(name, followFingers, { passive: false });

// The plain wheel scrolls the page, until the map has the focus.
map.addEventListener("wheel", (event) => {
  if (!(event.ctrlKey || event.metaKey || document.activeElement === map)) return;
  event.preventDefault();
  move({ factor: 1.3 ** -Math.sign(event.deltaY), ...pointer(event) });
}, { passive: false });

// Go to a period and, unless the present one will do, to its last level at which `wanted` holds.
function goTo(number, wanted) {
  const holds = periods[number].levels.map(wanted);
  periodSlider.value = number;
  if (holds.length > 1 && holds.includes(true) && !holds[levelSlider.value]) levelSlider.value = holds.lastIndexOf(true);
}

function choiceOf(pressed) {
  const { item, project, route } = pressed.dataset, number = pressed.closest("[data-period]")?.dataset.period;
  if (layerChoice && (number === "difference" || layerChoice.value === "difference")) layerChoice.value = number === "difference" ? number : "";
  if (project !== undefined) {
    const index = data.projects.findIndex(([name]) => name === project), starts = (one) => one.started.includes(index);
    const first = periods.findIndex((one) => one.levels.some(starts));
    if (first >= 0) goTo(first, starts);
    return { items: () => data.projects[index]?.[1] ?? [], text: () => project };
  }
  if (route !== undefined) {
    const own = (one) => one.routes.find((other) => `Route ${other.number}` === route);
    const stops = pressed.closest("tr").querySelector('[data-label="Stops"]').textContent;
    goTo(number ?? (pressed.closest("#now") ? 0 : periodSlider.value), (one) => own(one)?.stops === stops);
    return { items: () => own(level)?.lanes ?? [], text: () => `${route}\n${own(level).stops}` };
  }
  const among = (rows) => rows.some(([other]) => other === +item);
  if (number === "difference") {
    const differing = periods.findIndex((one) => among(one.difference));
    if (differing >= 0 && !among(period.difference)) periodSlider.value = differing;
  } else if (number !== undefined) goTo(number, (one) => among(one.added));
  return ofItem(+item);
}

document.addEventListener("click", ({ target }) => {
  if (!target.matches("button.item")) return;
  const choice = choiceOf(target);
  update();
  map.focus({ preventScroll: true });
  map.scrollIntoView({ block: "nearest" });
  show(choice);
});

// Paper gets the whole map and every row.
let onScreen = null;
function forPaper(printing) {
  if (printing === !!onScreen) return;
  document.body.classList.toggle("printing", printing);
  const folded = printing ? [...document.querySelectorAll("details:not([open])")] : onScreen.folded;
  for (const details of folded) details.open = printing;
  if (!printing) Object.assign(view, onScreen.view);
  onScreen = printing ? { folded, view: { ...view } } : null;
  if (printing) showAll();
  else move({});
}
window.onbeforeprint = () => forPaper(true);
window.onafterprint = () => forPaper(false);
matchMedia("print").onchange = (event) => forPaper(event.matches);

byId("zoom-in").onclick = KEYS["+"];
byId("zoom-out").onclick = KEYS["-"];
byId("zoom-all").onclick = showAll;
// A browser may restore the controls when the reader comes back to the page.
periodSlider.oninput = levelSlider.oninput = window.onpageshow = update;
if (layerChoice) layerChoice.onchange = update;
window.onresize = () => move({});

levelSlider.max = Math.max(...periods.map((one) => one.levels.length)) - 1;
levelSlider.value = Math.floor(levelSlider.max / 2);
update();
showAll();
