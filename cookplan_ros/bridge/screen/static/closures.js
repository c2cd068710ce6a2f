// Stations out of service and dishes sold out: a strip that shows them, and a dialog to say so.

import { attempt, open } from "./dialogs.js";
import { $, capital, html, show } from "./dom.js";
import { ask } from "./link.js";

export function stationName({ layout }, name) {
  const label = layout?.stations.find((station) => station.name === name)?.label;
  return label ? `${name} (${label})` : name;
}

// The cells, and what is closed. Each is a button.
export function drawStrip(kitchen, atThePass) {
  const { cells, closed, things } = kitchen.frame;
  const cell = ({ name, robot_state, open_orders }) =>
    html(
      "button",
      { class: `pill ${robot_state}`, "data-key": name, "data-action": "cell" },
      `${name}: ${robot_state}, ${open_orders}`,
    );
  const blocked = ({ name, cell }) =>
    html(
      "button",
      { class: "blocked", "data-key": JSON.stringify([name, cell]), "data-action": "cleared" },
      `Station ${stationName(kitchen, name)}${cell && ` in ${cell}`} is blocked. Cleared?`,
    );
  // Dishes share such a station, so it is not blocked. The staff must still take the thing away.
  const isShut = (name) => closed.some((it) => it.kind === "station" && it.name === name);
  const toEmpty = new Set(things.filter((it) => it.for_staff).map((it) => it.station));
  const leftover = (name) =>
    html(
      "button",
      { class: "blocked", "data-key": JSON.stringify([name, ""]), "data-action": "cleared" },
      `Station ${stationName(kitchen, name)} has something nobody wants. Cleared?`,
    );
  const names = (kind) => [
    ...new Set(closed.filter((it) => it.kind === kind && !it.blocked).map((it) => it.name)),
  ];
  const list = (title, items) =>
    items.length > 0 &&
    html("button", { dir: "auto", "data-action": "closures" }, `${title}: ${items.join(", ")}`);
  const ready = atThePass.map(({ order_id, cell }) => (cell ? `${order_id} (${cell})` : order_id));
  const parts = [
    ...cells.map(cell),
    ...closed.filter((it) => it.blocked).map(blocked),
    ...[...toEmpty].filter((name) => !isShut(name)).map(leftover),
    list("Sold out", names("recipe")),
    list("Out of service", names("station")),
    ready.length > 0 && html("b", { dir: "auto" }, `Ready: ${ready.join(", ")}`),
  ];
  show($("strip"), parts.filter(Boolean));
}

export function drawClosures(kitchen) {
  const { frame, layout } = kitchen;
  const options = frame.cells.map(({ name }) => html("option", { value: name }, name));
  show($("closure-cell"), [html("option", { value: "" }, "Every cell"), ...options]);
  $("closure-cell").hidden = !options.length;
  const cell = $("closure-cell").value;
  const toggle = (kind, name, title, shut) => {
    const found = frame.closed.filter(
      (it) => it.kind === kind && it.name === name && ["", it.cell].includes(cell),
    );
    const where = found.length < frame.cells.length && !cell ? found.map((it) => it.cell) : [];
    const state = found.some((it) => it.blocked) ? "Blocked" : shut;
    return html(
      "button",
      { "data-kind": kind, "data-key": name, "aria-pressed": `${found.length > 0}` },
      html("b", { dir: "auto" }, title),
      found.length > 0 && html("span", {}, [state, ...where].join(", ")),
    );
  };
  const recipe = ({ name }) => toggle("recipe", name, capital(name), "Sold out");
  const station = ({ name }) =>
    toggle("station", name, stationName(kitchen, name), "Out of service");
  show($("closure-recipes"), layout.recipes.map(recipe));
  show($("closure-stations"), layout.stations.map(station));
}

export function editClosures(kitchen) {
  const dialog = $("closure-dialog");
  dialog.onclick = ({ target }) => {
    const button = target.closest("[data-kind]");
    if (!button) return;
    const { kind, key: name } = button.dataset;
    const closed = button.getAttribute("aria-pressed") === "false";
    const body = { kind, name, closed, cell: $("closure-cell").value };
    attempt(dialog, () => ask("POST", "closures", body), true);
  };
  drawClosures(kitchen);
  open(dialog);
}
