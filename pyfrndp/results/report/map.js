// The report's map. It is drawn afresh in pixels after each change, so that lines and names keep
// their size at any zoom. An item is a link or, after the links, a node. Names only ever become text.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { nodes, links, periods } = data;
const [map, tip, periodSlider, levelSlider] = ["map", "tip", "period", "level"].map(byId);
const BLUE = "#0072B2", ORANGE = "#D55E00", GREY = "#c3c9d0";
const ROUTES = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const { buses } = data, layerChoice = byId("layer");
// A static case's traffic is drawn in five classes, which begin at these values.
const HEAT = ["#9fb4c7", "#f2d04b", "#f08c2e", "#d1302b", "#5e0b3a"];
const LAYERS = {
  volume_over_capacity: { name: "Volume over capacity", unit: "", starts: [0, 0.5, 0.8, 1, 1.25] },
  delay: { name: "Delay", unit: " min", starts: [0, 0.1, 0.5, 1, 3] },
};
// Beyond this many, what is added is drawn as one shape.
const MOST_SHAPES = 1000;
const extent = [0, 1].map((axis) => nodes.reduce((far, node) => Math.max(far, node[axis]), 1));
const crowded = nodes.length > 100;
const number = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 4 });

// The largest additions to a link and to a node, which set the scale for all periods.
const most = [0, 0];
for (const [item, amount] of periods.flatMap((p) => p.levels).flatMap((level) => level.added)) {
  most[+(item >= links.length)] = Math.max(most[+(item >= links.length)], amount);
}

const view = { x: 0, y: 0, zoom: 1 };
let period, level, added, places, visible, chosen = null;
const halo = shape("path", { stroke: "#ffe066", "stroke-width": 26, "stroke-linecap": "round" });

const swell = () => (crowded ? Math.min(0.55 * Math.sqrt(view.zoom), 1.2) : 1);
const width = (amount) => Math.max((10 * swell() * amount) / most[0], 0.8);
const radius = (amount) => Math.max(17 * swell() * Math.sqrt(amount / most[1]), 1.5);

function shape(tag, attributes) {
  const element = document.createElementNS(map.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// A link's length in pixels, and a function from (along it, to its right) to the map.
function frame(link) {
  const [tail, head] = links[link].map((node) => places[node]);
  const length = Math.hypot(head[0] - tail[0], head[1] - tail[1]) || 1e-9;
  const [u, v] = [0, 1].map((axis) => (head[axis] - tail[axis]) / length);
  return [length, (a, b) => [tail[0] + a * u - b * v, tail[1] + a * v + b * u]];
}

// Half an arrow, on the link's right-hand side.
function arrow(link, wide, offset) {
  const [length, at] = frame(link);
  const margin = Math.min(9 * swell(), 0.15 * length), end = length - margin;
  const barb = Math.min(1.2 * wide + 8 * swell(), 0.5 * length), outer = offset + wide;
  const corners = [[margin, offset], [end, offset], [end - barb, outer + 0.4 * barb]];
  corners.push([end - barb, outer], [margin, outer]);
  return `M${corners.map((corner) => short(at(...corner))).join("L")}Z`;
}

const short = (point) => point.map((value) => Math.round(10 * value) / 10);
const line = (link) => `M${links[link].map((node) => short(places[node])).join("L")}`;

// Each direction lies on its own side, and the worst classes lie on top.
function traffic(name) {
  const { starts } = LAYERS[name], paths = starts.map(() => []);
  for (const link of visible) {
    const [length, at] = frame(link), side = 1.2 * swell();
    const level = starts.findLastIndex((start) => period.traffic[name][link] >= start);
    paths[level].push(`M${short(at(0, side))}L${short(at(length, side))}`);
  }
  return paths.map((d, k) =>
    shape("path", { d: d.join(""), stroke: HEAT[k], "stroke-width": (1.4 + 0.9 * k) * swell(), class: "traffic" }),
  );
}

function additions() {
  const seen = new Set(visible), shown = [...added].filter(([item]) => item >= links.length || seen.has(item));
  const roads = shown.filter(([item]) => item < links.length).map(([link, amount]) => arrow(link, width(amount), 0.6));
  const parking = shown.filter(([item]) => item >= links.length).map(([item, amount]) => {
    const [cx, cy] = places[item - links.length];
    return shape("circle", { cx, cy, r: radius(amount), fill: ORANGE, opacity: 0.85, stroke: "#fff", class: "added" });
  });
  const joined = roads.length > MOST_SHAPES ? [roads.join("")] : roads;
  return [...joined.map((d) => shape("path", { d, fill: BLUE, class: "added" })), ...parking];
}

function scale() {
  const [w, h] = [map.clientWidth, map.clientHeight];
  return view.zoom * Math.min((w - 110) / extent[0], (h - 60) / extent[1]);
}

function draw() {
  const [w, h, k] = [map.clientWidth, map.clientHeight, scale()];
  places = nodes.map(([x, y]) => [w / 2 + (x - view.x) * k, h / 2 + 6 + (y - view.y) * k]);
  const beyond = (link, axis, size) =>
    links[link].every((node) => places[node][axis] < -20) || links[link].every((node) => places[node][axis] > size + 20);
  visible = [...links.keys()].filter((link) => !beyond(link, 0, w) && !beyond(link, 1, h));
  const layer = layerChoice?.value;
  const parts = layer ? [halo, ...traffic(layer)] : [shape("path", { d: visible.map(line).join(""), stroke: GREY }), halo];
  level.routes.forEach((lanes, route) => {
    for (const link of lanes) {
      const [fill, opacity] = [ROUTES[route % ROUTES.length], added.has(link) ? 1 : 0.45];
      parts.push(shape("path", { d: arrow(link, 5, 1 + 9 * route), fill, opacity, class: "lane" }));
    }
  });
  const dots = visible.length > 3 * MOST_SHAPES ? "" : places.map((place) => `M${short(place)}h0`).join("");
  const dot = { stroke: "#6b7480", "stroke-width": crowded ? 2 : 6, "stroke-linecap": "round" };
  parts.push(shape("path", { d: dots, ...dot }));
  if (!buses && !layer) parts.push(...additions());
  map.setAttribute("viewBox", `0 0 ${w} ${h}`);
  map.replaceChildren(...parts, ...labels(w, h));
  drawLegend();
}

// Nodes are named where most is added first, as long as there is room.
function labels(w, h) {
  const weights = nodes.map(() => 0), boxes = [], made = [];
  for (const [item, amount] of added) {
    const own = links[item] ?? [item - links.length];
    for (const node of own) weights[node] += amount / most[+(item >= links.length)];
  }
  const gap = crowded ? 34 : 2;
  for (const node of [...nodes.keys()].sort((a, b) => weights[b] - weights[a])) {
    const name = nodes[node][2], amount = added.get(links.length + node);
    const half = 3.4 * name.length, [across, down] = places[node];
    const x = Math.max(Math.min(across, w - half - 4), half + 4);
    const lift = (amount ? radius(amount) : 3) + 4;
    const clear = (y) => (b) => Math.abs(b.y - y) > 12 + gap || Math.abs(b.x - x) > b.half + half + gap;
    const y = [down - lift, down + lift + 8].find((y) => y > 10 && y < h && boxes.every(clear(y)));
    if (across < 0 || across > w || !y) continue;
    boxes.push({ x, y, half });
    made.push(Object.assign(shape("text", { x, y }), { textContent: name }));
    if (crowded && made.length >= 12 * view.zoom) break;
  }
  return made;
}

function drawLegend() {
  const key = (text, style) => {
    const [span, mark] = ["span", "i"].map((tag) => document.createElement(tag));
    Object.assign(mark.style, { width: "26px", ...style });
    span.append(mark, text);
    return span;
  };
  const keys = level.routes.map((_, route) =>
    key(`Route ${route + 1}`, { height: "5px", background: ROUTES[route % ROUTES.length] }),
  );
  const [road, parking] = most.map((amount) => +(amount / 2).toPrecision(1));
  const layer = LAYERS[layerChoice?.value];
  layer?.starts.forEach((start, k) => keys.push(key(`from ${start}${layer.unit}`, { height: "5px", background: HEAT[k] })));
  if (road && !buses && !layer) {
    keys.push(key(`+${number(road)} vehicles an hour`, { height: `${width(road)}px`, background: BLUE }));
  }
  if (parking) {
    const size = `${2 * radius(parking)}px`;
    const style = { width: size, height: size, background: ORANGE, borderRadius: "50%" };
    keys.push(key(`+${number(parking)} parking places`, style));
  }
  const note = buses ? "Pale lanes stand from before." : layer ? "At the worst time of day, if demand grows by its mean." : "";
  byId("legend").replaceChildren(...keys, note);
}

function describe(item) {
  if (item >= data.names.length) return nodes[item - links.length][2];
  const unit = data.units[item], trigger = period.triggers[item];
  const lines = [data.names[item], `Before: ${number(period.before[item])} ${unit}`];
  lines.push(added.has(item) ? `Added: ${number(added.get(item))} ${unit}` : "Nothing added");
  for (const [name, values] of Object.entries(period.traffic)) {
    lines.push(`${LAYERS[name].name}: ${values[item]}${LAYERS[name].unit}`);
  }
  if (trigger && period !== periods[0]) lines.push(`Trigger: ${trigger}`);
  return lines.join("\n");
}

function choose(item) {
  chosen = item;
  halo.setAttribute("d", item === null ? "" : item < links.length ? line(item) : `M${places[item - links.length]}h0`);
  tip.textContent = item === null ? "" : describe(item);
  if (item === null) return;
  const [x, y] = middle(item, places);
  tip.style.left = "0px";
  tip.style.left = `${Math.max(0, Math.min(x + 16, map.clientWidth - tip.offsetWidth))}px`;
  tip.style.top = `${Math.max(0, Math.min(y + 16, map.clientHeight - tip.offsetHeight))}px`;
}

function middle(item, points) {
  const ends = (links[item] ?? [item - links.length]).map((node) => points[node]);
  return [0, 1].map((axis) => (ends[0][axis] + ends.at(-1)[axis]) / 2);
}

// The node under a point or, failing that, the nearest link, with each direction on its own side.
function itemAt(x, y) {
  let best = null, least = crowded ? 4 : 10;
  places.forEach(([a, b], node) => {
    if (Math.hypot(a - x, b - y) < least) [best, least] = [links.length + node, Math.hypot(a - x, b - y)];
  });
  if (best !== null) return best;
  least = 9;
  visible.forEach((link) => {
    const [length, at] = frame(link), [a, b] = at(0, 3), [c, d] = at(length, 3);
    const share = Math.max(0, Math.min(1, ((x - a) * (c - a) + (y - b) * (d - b)) / length ** 2));
    const distance = Math.hypot(a + share * (c - a) - x, b + share * (d - b) - y) - added.has(link);
    if (distance < least) [best, least] = [link, distance];
  });
  return best;
}

function update() {
  period = periods[periodSlider.value];
  const count = period.levels.length;
  level = period.levels[Math.min(levelSlider.value, count - 1)];
  added = new Map(level.added);
  levelSlider.disabled = count === 1;
  const future = data.futures.length && (count > 1 ? data.futures[levelSlider.value] : "any");
  for (const [slider, text] of [[periodSlider, period.name.replace(/^period /, "")], [levelSlider, future || level.level.toFixed(2)]]) {
    byId(`${slider.id}-name`).textContent = text;
    slider.setAttribute("aria-valuetext", text);
  }
  const what = added.size
    ? `adds to ${added.size} ${data.names.length > links.length ? "links and nodes" : "links"}, for ${level.cost} ${data.currency}`
    : "adds nothing";
  const when = future ? `in ${count > 1 ? `the future ${future}` : "every future"}` : `at the demand level ${level.level.toFixed(2)}`;
  byId("shown").textContent = `In ${period.name}, ${when}, the plan ${what.trim()}.`;
  draw();
  choose(chosen);
}

// Zoom about a point of the map, by default its centre, and then pan by some pixels.
function move({ factor = 1, x = map.clientWidth / 2, y = map.clientHeight / 2, dx = 0, dy = 0 }) {
  const before = scale();
  view.zoom = Math.max(0.5, Math.min(view.zoom * factor, 200));
  view.x += (x - map.clientWidth / 2) * (1 / before - 1 / scale()) - dx / scale();
  view.y += (y - map.clientHeight / 2) * (1 / before - 1 / scale()) - dy / scale();
  draw();
  choose(null);
}

function showAll() {
  Object.assign(view, { x: extent[0] / 2, y: extent[1] / 2, zoom: 1 });
  move({});
}

function show(item) {
  if (crowded) view.zoom = Math.max(view.zoom, 3);
  if (view.zoom > 1) [view.x, view.y] = middle(item, nodes);
  draw();
  choose(item);
}

function step(direction) {
  const size = ([item, amount]) => amount / most[+(item >= links.length)];
  const order = [...added].sort((a, b) => size(b) - size(a)).map(([item]) => item);
  const place = order.includes(chosen) ? order.indexOf(chosen) + direction : Math.min(direction, 0);
  if (order.length) show(order.at(place % order.length));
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
  Escape: () => choose(null),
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

let grip = null;
map.addEventListener("pointerdown", (event) => {
  grip = pointer(event);
  map.setPointerCapture(event.pointerId);
  choose(itemAt(grip.x, grip.y));
});
map.addEventListener("pointermove", (event) => {
  const now = pointer(event), item = grip ? null : itemAt(now.x, now.y);
  if (grip) move({ dx: now.x - grip.x, dy: now.y - grip.y });
  else if (item !== chosen) choose(item);
  grip &&= now;
});
map.addEventListener("lostpointercapture", () => (grip = null));
map.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && choose(null));
// The plain wheel scrolls the page, until the map has the focus.
map.addEventListener("wheel", (event) => {
  if (!(event.ctrlKey || event.metaKey || document.activeElement === map)) return;
  event.preventDefault();
  move({ factor: 1.3 ** -Math.sign(event.deltaY), ...pointer(event) });
}, { passive: false });

byId("zoom-in").onclick = KEYS["+"];
byId("zoom-out").onclick = KEYS["-"];
byId("zoom-all").onclick = showAll;
periodSlider.oninput = levelSlider.oninput = update;
if (layerChoice) layerChoice.onchange = update;
window.onresize = () => move({});
for (const button of document.querySelectorAll("button.item")) {
  button.onclick = () => {
    const item = +button.dataset.item, levels = periods[button.dataset.period].levels;
    const builds = levels.map((one) => one.added.some(([other]) => other === item));
    periodSlider.value = button.dataset.period;
    if (levels.length > 1 && !builds[levelSlider.value]) levelSlider.value = builds.lastIndexOf(true);
    update();
    map.focus();
    show(item);
  };
}

levelSlider.max = Math.max(...periods.map((one) => one.levels.length)) - 1;
levelSlider.value = Math.floor(levelSlider.max / 2);
update();
showAll();
