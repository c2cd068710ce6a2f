// The lanes of bars, as the bridge has laid them out. The style sheet slides them past "now".

import { $, capital, clock, html, show } from "./dom.js";

const PAST = 0.1; // The part of the track that lies before now.

let origin = 0; // Styles keep few digits, so times in them count from here.

export function drawLanes({ lanes, frame }) {
  origin = Math.floor(frame.now / 600) * 600;
  const from = frame.now - PAST * $("span").value;
  const inUse = lanes.filter(({ arm, bars }) => arm || bars.at(-1).end > from);
  show($("lanes"), inUse.map(lane));
}

function lane({ name, arm, bars }, n, lanes) {
  const first = lanes.findIndex((other) => !other.arm) === n;
  const title = capital(["left", "right"].includes(name) ? `${name} arm` : name);
  const doing = bars.find((bar) => bar.state === "running");
  const resting = bars.at(-1)?.state === "planned" ? "Between steps" : "Idle";
  return html(
    "div",
    { class: arm ? "lane" : "lane unattended" },
    html(
      "div",
      { class: "who" },
      arm ? html("b", { dir: "auto" }, title) : first && html("span", {}, "Unattended"),
      arm && html("span", { dir: "auto" }, doing?.label ?? resting),
    ),
    html("div", { class: "track" }, bars.map(bar)),
  );
}

function bar({ label, dish_label, where, colour, start, end, state, discard }) {
  return html(
    "div",
    {
      class: `bar ${state}${discard ? " discard" : ""}`,
      title: `${label} (${dish_label}) at ${where}`,
      "--dish": colour,
      "--start": start - origin,
      "--end": end - origin,
    },
    html("b", { dir: "auto" }, label),
    html("span", { dir: "auto" }, `${dish_label} @${where}`),
  );
}

export function slide(now) {
  const span = Number($("span").value);
  const from = now - PAST * span;
  const every = 60 * Math.ceil(span / 600);
  const ticks = [html("span", { class: "now" }, "now")];
  for (let at = Math.ceil(from / every) * every; at < from + 0.97 * span; at += every) {
    const clear = Math.abs(at - now) > 0.05 * span;
    ticks.push(html("span", { "--start": at - origin }, clear && clock(at)));
  }
  show($("ticks"), ticks);
  const properties = { "--from": from - origin, "--span": span, "--past": PAST };
  for (const [name, value] of Object.entries(properties)) {
    $("timeline").style.setProperty(name, value);
  }
}
