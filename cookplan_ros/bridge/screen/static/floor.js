// The kitchen from above. The robot's x points up the screen and its y to the left.

import { $, countdown, show, svg } from "./dom.js";

const SIZE = 200; // From the middle to the furthest station, in the drawing's units.
const MARGIN = [118, 100];

let scale = 1;
let radius = 0;
let middle = [0, 0];
let places = new Map();

const project = ([x, y]) => [(middle[1] - y) * scale, (middle[0] - x) * scale];

export function drawLayout({ stations, obstacles }) {
  // An abstract kitchen may give no positions. Its stations then stand in a ring.
  const ring = (n) => [Math.cos, Math.sin].map((f) => f((2 * Math.PI * n) / stations.length));
  const placed = stations.every((station) => station.position);
  const points = stations.map((station, n) => (placed ? station.position : ring(n)));
  const ranges = [0, 1].map((axis) => [0, ...points.map((point) => point[axis])]);
  middle = ranges.map((range) => (Math.min(...range) + Math.max(...range)) / 2);
  scale = SIZE / Math.max(0.1, ...ranges.map((range, axis) => Math.max(...range) - middle[axis]));
  const spots = points.map(project);
  const gaps = spots.flatMap(([x, y], n) =>
    spots.slice(n + 1).map(([u, v]) => Math.hypot(x - u, y - v)),
  );
  radius = Math.max(11, Math.min(23, Math.min(...gaps) * 0.42));
  places = new Map(stations.map((station, n) => [station, spots[n]]));

  const [across, up] = MARGIN.map((margin) => SIZE + margin);
  $("counters").parentNode.setAttribute("viewBox", `${-across} ${-up} ${2 * across} ${2 * up}`);
  // A floor or a ceiling would cover everything.
  const standing = obstacles.filter(({ size }) => Math.min(size[0], size[1]) * scale < 2 * SIZE);
  show($("counters"), standing.map(counter));
}

function counter({ size, position, yaw }) {
  const [height, width] = size.map((length) => length * scale);
  const transform = `translate(${project(position)}) rotate(${(-yaw * 180) / Math.PI})`;
  return svg("rect", { x: -width / 2, y: -height / 2, width, height, rx: 10, transform });
}

export function drawFloor({ frame, lanes }) {
  const running = (lane) => lane.bars.find((bar) => bar.state === "running");
  const atStation = new Map();
  for (const bar of lanes.map(running).filter(Boolean)) {
    for (const name of bar.stations) atStation.set(name, bar);
  }
  const arms = Object.values(frame.arms).map((points) => points.map(project));
  const tools = arms.map((points) => points.at(-1));
  const bars = lanes.flatMap((lane) => lane.bars);
  const coloured = (it) => ({ ...it, colour: bars.find((bar) => bar.dish === it.dish)?.colour });
  const things = new Map(frame.things.map((it) => [it.station, coloured(it)]));
  const draw = ([it, spot]) =>
    station(it, spot, atStation.get(it.name), things.get(it.name), tools, frame);
  show($("stations"), [...places].map(draw));

  const colours = lanes.filter((lane) => lane.arm).map((lane) => running(lane)?.colour);
  // The joints that all arms share, such as a waist, belong to the body.
  const shared = (point, n) =>
    arms.length > 1 && arms.every((other) => `${other[n]}` === `${point}`);
  const limbs = arms.map((points) =>
    points.filter((point, n) => !shared(point, n) || !points[n + 1]),
  );
  const shoulders = limbs.map((points) => points[0]);
  const [cx, cy] = [0, 1].map(
    (axis) => shoulders.reduce((sum, p) => sum + p[axis], 0) / arms.length,
  );
  const body = [
    svg("circle", { class: "base", cx, cy, r: 46 }),
    svg("polygon", { class: "torso", points: shoulders.join(" ") }),
    svg("circle", { class: "head", cx, cy, r: 15 }),
  ];
  const held = arms.length ? frame.vessels.map((it) => vessel(it, frame.arms)) : [];
  const figure = [...body, ...limbs.map((points, n) => arm(points, colours[n])), ...held];
  show($("robot"), arms.length ? figure : []);
  const lost = arms.length > 0 && !frame.arms_fresh;
  $("robot").classList.toggle("lost", lost);
  $("no-joints").hidden = !lost;
}

// `bar` is the step that runs there, and `thing` what the account of the kitchen has there.
function station({ name, label }, [x, y], bar, thing, tools, { now, closed }) {
  const shut = closed.some((it) => it.kind === "station" && it.name === name);
  const covered = tools.some(([u, v]) => Math.hypot(x - u, y - v) < radius);
  const far = Math.hypot(x, y) || 1;
  const letters = [...(label || (bar ? name : ""))];
  const words = letters.length > 14 ? `${letters.slice(0, 13).join("")}…` : letters.join("");
  const out = [radius + 16 + 3.8 * words.length, radius + 22];
  const done = bar && Math.min(1, Math.max(0, (now - bar.start) / (bar.end - bar.start || 1)));
  const kinds = { busy: bar, held: !bar && thing, closed: shut || thing?.for_staff };
  const title = bar ? `${bar.label} (${bar.dish_label})` : thing?.label;
  return svg(
    "g",
    {
      class: ["station", ...Object.keys(kinds).filter((kind) => kinds[kind])].join(" "),
      transform: `translate(${x} ${y})`,
      "--dish": (bar ?? thing)?.colour,
    },
    svg("title", {}, title ? `${name}: ${title}` : name),
    svg("circle", { class: "plate", r: radius }),
    bar &&
      svg("circle", { class: "dial", r: radius + 5, pathLength: 1, "--done": done.toFixed(3) }),
    svg("text", { class: "name" }, !covered && (bar ? countdown(bar.end - now) : name)),
    svg("text", { class: "label", x: (x / far) * out[0], y: (y / far) * out[1] }, words),
  );
}

// Round the hand, or midway between the hands. Like the arms, it is not to scale.
function vessel({ name, arms }, skeletons) {
  const hands = arms.map((key) => project(skeletons[key].at(-1)));
  const [x, y] = [0, 1].map((axis) => hands.reduce((sum, p) => sum + p[axis], 0) / hands.length);
  const r = Math.max(19, Math.hypot(hands[0][0] - x, hands[0][1] - y));
  const letters = [...name];
  const words = letters.length > 10 ? `${letters.slice(0, 9).join("")}…` : name;
  return svg(
    "g",
    { class: "vessel", transform: `translate(${x} ${y})` },
    svg("circle", { r }),
    svg("text", { y: y > 0 ? -r - 9 : r + 9 }, words),
  );
}

function arm(points, colour) {
  const dot = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });
  const links = points.slice(1).map(([x2, y2], n) => {
    const [x1, y1] = points[n];
    return svg("line", { x1, y1, x2, y2, "stroke-width": 21 - (12 * n) / points.length });
  });
  return svg(
    "g",
    { class: "arm", "--dish": colour },
    svg("polyline", { class: "shadow", points: points.join(" ") }),
    links,
    points.slice(0, -1).map((point) => dot("joint", point, 4.5)),
    dot("tool", points.at(-1), 9),
  );
}
