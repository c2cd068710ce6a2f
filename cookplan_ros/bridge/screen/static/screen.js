// The kitchen screen: keeps the last of each event, draws it, and says when it is stale.

import { drawClosures, drawStrip, editClosures, stationName } from "./closures.js";
import * as dialogs from "./dialogs.js";
import { $, capital, clock, count, countdown, html, show, write } from "./dom.js";
import { drawFloor, drawLayout } from "./floor.js";
import { SILENCE_MS, listen } from "./link.js";
import { drawNotices, drawTickets } from "./tickets.js";
import { drawLanes, slide } from "./timeline.js";

const DRAW_MS = 100;
const TICKETS_MS = 500;

const kitchen = { orders: [], lanes: [], tills: { notices: [], troubles: [] } };
const changed = new Set();
let heardAt = -Infinity;
let freshAt = null;
let ticketsAt = 0;

function receive(name, content) {
  kitchen[name] = content;
  changed.add(name);
  heardAt = Date.now();
  if (name === "frame" && content.planner && content.synced) freshAt = heardAt;
}

// What to say in the header and the banner if the picture cannot be trusted.
function staleness() {
  const age = freshAt && ` What you see is ${countdown((Date.now() - freshAt) / 1000)} old.`;
  const say = (state, text) => ({ state, text: text + (age ?? "") });
  if (!kitchen.frame) return say("connecting", "Connecting to the kitchen.");
  if (Date.now() - heardAt > SILENCE_MS)
    return say("offline", "No connection to the kitchen. Trying again.");
  if (!kitchen.frame.planner) return say("offline", "The planner does not answer.");
  return kitchen.frame.synced ? null : say("connecting", "Waiting for the orders.");
}

function drawHeader() {
  const { frame, tills } = kitchen;
  const stale = staleness();
  const state = stale?.state ?? frame.robot_state;
  document.body.classList.toggle("stale", stale !== null);
  $("state").className = `pill ${state}`;
  write($("state"), state === "away" ? "Robot away" : capital(state));
  const why = !stale && (frame.message || (state !== "running" && `The robot is ${state}.`));
  const alert = (kind, text) => html("p", { class: kind, dir: "auto" }, text);
  show($("alerts"), [
    ...(stale || why ? [alert(state, stale?.text ?? why)] : []),
    ...tills.troubles.map((text) => alert("till", text)),
  ]);
  const urgent = tills.notices.filter(({ remarks }) => remarks.some((remark) => remark.urgent));
  $("attention").hidden = !urgent.length;
  write($("attention"), count(urgent.length, "notice", "notices"));
  // While the state is unknown the robot may be moving, so Pause is what must be at hand.
  $("pause").hidden = ["paused", "stopped"].includes(state);
  $("resume").hidden = !$("pause").hidden;
  $("new-order").disabled = $("closures").disabled = stale !== null;
  if (!frame) return;
  const open = [
    count(frame.open_orders, "order", "orders"),
    count(frame.open_dishes, "dish", "dishes"),
  ];
  write($("summary"), stale ? "" : `${open.join(", ")} to go`);
  write($("speed"), frame.speed === 1 ? "" : `simulated time ×${frame.speed}`);
  write($("clock"), clock(frame.now));
}

function draw() {
  drawHeader();
  if (!kitchen.frame || !changed.size) return;
  if (changed.has("layout")) drawLayout(kitchen.layout);
  if (changed.has("tills")) drawNotices(kitchen);
  if (changed.has("lanes")) drawLanes(kitchen);
  if (kitchen.layout) {
    drawFloor(kitchen);
    if ($("closure-dialog").open) drawClosures(kitchen);
    slide(kitchen.frame.now);
    if (changed.has("orders") || Math.abs(Date.now() - ticketsAt) > TICKETS_MS) {
      drawStrip(kitchen, drawTickets(kitchen));
      ticketsAt = Date.now();
    }
  }
  changed.clear();
}

$("orders").onclick = ({ target }) => {
  const { action, remark } = target.dataset;
  const [card, dishId] = ["article", "li"].map((tag) => target.closest(tag)?.dataset.key);
  const order = kitchen.orders.find(({ order_id }) => order_id === card);
  const notice = kitchen.tills.notices.find(({ notice_id }) => notice_id === card);
  if (order && action === "cancel") dialogs.cancelOrder(order);
  if (order && action === "dish") {
    dialogs.reportDish(
      order,
      order.dishes.find(({ dish_id }) => dish_id === dishId),
      kitchen.frame.cells.some((it) => it.name === order.cell && it.robot_state === "away"),
    );
  }
  if (notice && action === "waive") dialogs.waiveRemark(notice, Number(remark));
  if (notice && action === "dismiss") dialogs.dismissNotice(notice);
};
$("strip").onclick = ({ target }) => {
  const { action, key } = target.dataset;
  if (action === "cell") dialogs.steerCell(kitchen.frame.cells.find(({ name }) => name === key));
  if (action === "closures") editClosures(kitchen);
  if (action === "cleared") {
    const [name, cell] = JSON.parse(key);
    dialogs.confirmCleared(`Station ${stationName(kitchen, name)} ${cell}`, name, cell);
  }
};
$("closures").onclick = () => editClosures(kitchen);
$("span").onchange = () => changed.add("lanes");
$("new-order").onclick = () => dialogs.newOrder(kitchen);
$("pause").onclick = () => dialogs.command("pause");
$("resume").onclick = () => {
  // A resume names what the staff saw, so it clears nothing that has come since.
  const { stop_id, robot_state, message } = kitchen.frame.stop;
  if (robot_state === "stopped") dialogs.confirmResume(message, stop_id);
  else dialogs.command("resume", { stop_id });
};

setInterval(draw, DRAW_MS);
listen(receive, dialogs.unlock);
