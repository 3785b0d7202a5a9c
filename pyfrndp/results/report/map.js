// The report's map. It is drawn afresh in pixels after each change, so that lines and names keep
// their size at any zoom. An item is a link or, after the links, a node. Names only ever become text.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { nodes, links, periods } = data;
const [map, tip, periodSlider, levelSlider] = ["map", "tip", "period", "level"].map(byId);
const BLUE = "#0072B2", ORANGE = "#D55E00", GREY = "#c3c9d0";
const ROUTES = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const LESS = ["#CC79A7", "#009E73"];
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
function largest(rows) {
  const sizes = [0, 0];
  for (const [item, amount] of rows) sizes[+(item >= links.length)] = Math.max(sizes[+(item >= links.length)], Math.abs(amount));
  return sizes;
}
const mostAdded = largest(periods.flatMap((p) => p.levels).flatMap((level) => level.added));
const mostDifferent = largest(periods.flatMap((p) => p.difference));
const lengths = links.map(([a, b]) => Math.hypot(nodes[a][0] - nodes[b][0], nodes[a][1] - nodes[b][1]));
const usualLength = lengths.toSorted((a, b) => a - b)[lengths.length >> 1] || 1;

const view = { x: 0, y: 0, zoom: 1 };
// `marked` has the items that are highlighted and their text, and `pinned` those that stay so.
let period, level, added, most, places, visible, marked = null, pinned = null;
const halo = shape("path", { stroke: "#ffe066", "stroke-width": 26, "stroke-linecap": "round" });

// Marks shrink with the links, so that circles don't hide them on a small screen or a large network.
let swollen = 1;
const swell = () => swollen;
const width = (amount) => Math.max((10 * swell() * Math.abs(amount)) / most[0], 0.8);
const radius = (amount) => Math.max(17 * swell() * Math.sqrt(Math.abs(amount) / most[1]), 1.5);
const trafficLayer = () => LAYERS[layerChoice?.value];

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
  const roads = [BLUE, LESS[0]].flatMap((fill, less) => {
    const own = shown.filter(([item, amount]) => item < links.length && amount < 0 === !!less);
    const arrows = own.map(([link, amount]) => arrow(link, width(amount), 0.6));
    return (arrows.length > MOST_SHAPES ? [arrows.join("")] : arrows).map((d) => shape("path", { d, fill, class: "added" }));
  });
  const parking = shown.filter(([item]) => item >= links.length).map(([item, amount]) => {
    const [cx, cy] = places[item - links.length];
    return shape("circle", { cx, cy, r: radius(amount), fill: amount < 0 ? LESS[1] : ORANGE, opacity: 0.85, stroke: "#fff", class: "added" });
  });
  return [...parking, ...roads];
}

function scale() {
  const [w, h] = [map.clientWidth, map.clientHeight];
  // A hidden map has no size.
  return view.zoom * Math.max(1e-6, Math.min((w - Math.min(110, w / 8)) / extent[0], (h - 60) / extent[1]));
}

function draw() {
  const [w, h, k] = [map.clientWidth, map.clientHeight, scale()];
  swollen = Math.max(Math.min((k * usualLength) / 75, crowded ? 1.2 : 1), crowded ? 0.4 : 0.25);
  places = nodes.map(([x, y]) => [w / 2 + (x - view.x) * k, h / 2 + 6 + (y - view.y) * k]);
  const beyond = (link, axis, size) =>
    links[link].every((node) => places[node][axis] < -20) || links[link].every((node) => places[node][axis] > size + 20);
  visible = [...links.keys()].filter((link) => !beyond(link, 0, w) && !beyond(link, 1, h));
  const layer = trafficLayer() && layerChoice.value, lanes = buses && !layerChoice?.value;
  const parts = layer ? [halo, ...traffic(layer)] : [shape("path", { d: visible.map(line).join(""), stroke: GREY }), halo];
  for (const route of lanes ? level.routes : []) {
    for (const link of route.lanes) {
      const [fill, opacity] = [colour(route), route.new.includes(link) ? 1 : 0.55];
      parts.push(shape("path", { d: arrow(link, 5 * swell(), laneOffset(route, link)), fill, opacity, class: "lane" }));
    }
  }
  const dots = visible.length > 3 * MOST_SHAPES ? "" : places.map((place) => `M${short(place)}h0`).join("");
  const dot = { stroke: "#6b7480", "stroke-width": crowded ? 2 : 3 + 3 * swell(), "stroke-linecap": "round" };
  parts.push(shape("path", { d: dots, ...dot }));
  if (!lanes && !layer) parts.push(...additions());
  map.setAttribute("viewBox", `0 0 ${w} ${h}`);
  map.replaceChildren(...parts, ...labels(w, h));
  drawLegend();
  mark(marked);
}

const colour = (route) => ROUTES[(route.number - 1) % ROUTES.length];
// Routes that share a link lie side by side.
const laneOffset = (route, link) =>
  1 + 10 * swell() * level.routes.filter((other) => other.number < route.number && other.lanes.includes(link)).length;

// Nodes are named where most is added first. A name goes on the side where it hides the least, and is
// left out if it would cover another name, a node, or a bus lane.
function labels(w, h) {
  const weights = nodes.map(() => 0), boxes = [], made = [];
  const lanes = buses ? level.routes.flatMap((route) => route.lanes.map((link) => [link, laneOffset(route, link)])) : [];
  for (const [item, amount] of [...added, ...lanes.map(([link]) => [link, 1])]) {
    for (const node of links[item] ?? [item - links.length]) weights[node] += Math.abs(amount) / (most[+(item >= links.length)] || 1);
  }
  const size = (node) => (added.has(links.length + node) ? radius(added.get(links.length + node)) : 3);
  const along = ([link, offset]) => {
    const [length, at] = frame(link), count = Math.min(Math.ceil(length / 6), 300);
    return Array.from({ length: count }, (_, k) => [...at((length * (k + 0.5)) / count, offset + 3 * swell()), 5 * swell()]);
  };
  const solid = crowded ? [] : [...places.map((at, node) => [...at, size(node)]), ...lanes.flatMap(along)];
  const roads = crowded ? [] : [...added.keys()].filter((item) => item < links.length).flatMap((link) => along([link, 0]));
  const gap = crowded ? 34 : 1;
  for (const node of [...nodes.keys()].sort((a, b) => weights[b] - weights[a])) {
    const name = nodes[node][2], [across, down] = places[node];
    if (across < 0 || across > w || down < 0 || down > h) continue;
    const half = ruler.measureText(name).width / 2 + 1;
    const covered = (points, [x, y]) => points.filter(([a, b, r]) => Math.abs(a - x) < half + r && Math.abs(b - y) < 8 + r).length;
    const fits = ([x, y]) =>
      x > half && x < w - half && y > 8 && y < h - 8 && !covered(solid, [x, y]) &&
      boxes.every((b) => Math.abs(b.y - y) > 15 + gap || Math.abs(b.x - x) > b.half + half + gap);
    const sides = [1, 12].flatMap((far) => SIDES.map(([u, v]) => [across + u * (half + size(node) + far), down + v * (8 + size(node) + far)]));
    const [best] = sides.filter(fits).sort((a, b) => covered(roads, a) - covered(roads, b));
    if (!best) continue;
    boxes.push({ x: best[0], y: best[1], half });
    made.push(Object.assign(shape("text", { x: best[0], y: best[1] + 4 }), { textContent: name }));
    if (crowded && made.length >= 12 * view.zoom) break;
  }
  return made;
}
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [0.7, -1], [-0.7, -1], [0.7, 1], [-0.7, 1]];
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });

function drawLegend() {
  const key = (text, style) => {
    const [span, mark] = ["span", "i"].map((tag) => document.createElement(tag));
    Object.assign(mark.style, { width: "26px", ...style });
    span.append(mark, text);
    return span;
  };
  const layer = trafficLayer(), different = layerChoice?.value === "difference", lanes = buses && !different;
  const standing = lanes ? level.routes.filter((route) => route.lanes.length) : [];
  const keys = standing.map((route) => key(`Route ${route.number}`, { height: "5px", background: colour(route) }));
  const [road, parking] = most.map((amount) => +(amount / 2).toPrecision(1));
  layer?.starts.forEach((start, k) => keys.push(key(`from ${start}${layer.unit}`, { height: "5px", background: HEAT[k] })));
  if (road && !lanes && !layer) {
    keys.push(key(`+${number(road)} ${data.units[0]}`, { height: `${width(road)}px`, background: BLUE }));
  }
  if (parking) {
    const size = `${2 * radius(parking)}px`;
    const style = { width: size, height: size, background: ORANGE, borderRadius: "50%" };
    keys.push(key(`+${number(parking)} parking places`, style));
  }
  if (different) LESS.forEach((background, k) => most[k] && keys.push(key(k ? "less parking" : "less", { height: "5px", background })));
  const pale = standing.some((route) => route.lanes.length > route.new.length);
  const note = pale ? "Pale lanes stand from before." : layer ? "At the worst time of day, if demand grows by its mean." : "";
  byId("legend").replaceChildren(...keys, different ? "Means over the scenarios." : note);
}

// With its unit, and in the tables' own if that is another.
function amountText(item, amount) {
  const steps = item < links.length ? data.stepsAnHour : 1;
  return `${number(amount)} ${data.units[item]}${steps === 1 ? "" : ` (${number(amount / steps)} a step)`}`;
}

function describe(item) {
  if (item >= data.names.length) return nodes[item - links.length][2];
  const trigger = period.triggers[item], verb = layerChoice?.value === "difference" ? "Difference" : "Added";
  const lines = [`${data.names[item]} (${data.ids[item]})`, `Before: ${amountText(item, period.before[item])}`];
  lines.push(added.has(item) ? `${verb}: ${amountText(item, added.get(item))}` : `${verb}: nothing`);
  for (const [name, items] of data.projects) if (items.includes(item)) lines.push(`Project: ${name}`);
  for (const [name, values] of Object.entries(period.traffic)) {
    lines.push(`${LAYERS[name].name}: ${values[item]}${LAYERS[name].unit}`);
  }
  if (trigger) lines.push(`Trigger: ${trigger}`);
  return lines.join("\n");
}

// A choice gives its items and its text as the period and the level now have them.
const ofItem = (item) => (item === null ? null : { items: () => [item], text: () => describe(item), item });

function mark(choice) {
  marked = choice;
  const items = choice?.items() ?? [];
  halo.setAttribute("d", items.map((item) => (item < links.length ? line(item) : `M${places[item - links.length]}h0`)).join(""));
  tip.textContent = items.length ? choice.text() : "";
  if (!items.length) return;
  // The tip stands beside the lowest of them, and so hides none.
  const [x, y] = items.map((item) => middle(item, places)).sort((a, b) => b[1] - a[1])[0];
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
