// The orders as tickets, and the notices about what the robot will not cook.

import { $, capital, clock, countdown, html, show } from "./dom.js";

const AT_THE_PASS_S = 120; // For this long, an order that is ready or has failed comes first.
const KEPT_S = 900; // An ended order is shown for this long, in real seconds.
const MAX_ENDED = 12;
const LATE_S = 60;
const ROOMY = 3; // So many open tickets fit beside the floor.

const isOpen = ({ state }) => ["queued", "cooking", "held"].includes(state);

const isHeld = ({ dishes }) => dishes.some((dish) => dish.state === "held");
const isOverdue = ({ dishes }) => dishes.some((dish) => dish.overdue);
const isStuck = ({ dishes }) => dishes.some((it) => isOpen(it) && !it.ready_at && it.message);
const isLate = ({ late_s, due, ready_at }) => late_s > 0 || (due !== null && ready_at > due + LATE_S);
const isFlagged = (order) => isOverdue(order) || (isOpen(order) && (isHeld(order) || isStuck(order)));

// Returns the orders that are ready and have no place near the top.
export function drawTickets({ orders, lanes, frame }) {
  const { now, speed, cells } = frame;
  const bars = lanes.flatMap((lane) => lane.bars);
  const colours = new Map(bars.flatMap((bar) => bar.servings.map((dish) => [dish, bar.colour])));
  const ended = orders
    .filter((order) => !isOpen(order) && now - order.finished_at < KEPT_S * speed)
    .sort((a, b) => b.finished_at - a.finished_at)
    .slice(0, MAX_ENDED);
  const open = orders.filter(isOpen);
  // With a margin, so that the layout does not change with every order.
  const { classList } = document.body;
  const crowded = cells.length > 0 || open.length > (classList.contains("crowded") ? 1 : ROOMY);
  classList.toggle("crowded", crowded);
  classList.toggle("front", cells.length > 0);
  const isNews = (order) => order.state !== "cancelled" && now - order.finished_at < AT_THE_PASS_S;
  const rank = (order) => {
    if (isOpen(order)) return isFlagged(order) ? 0 : isLate(order) ? 1 : 3;
    if (isNews(order) && (order.state === "failed" || isFlagged(order))) return 0;
    return isNews(order) && !crowded ? 2 : 4;
  };
  const shown = [...open, ...ended].sort((a, b) => rank(a) - rank(b));
  const empty = html("p", { class: "empty" }, "No orders yet.");
  show($("tickets"), shown.length ? shown.map((order) => ticket(order, colours, frame)) : [empty]);
  return ended.filter((order) => isNews(order) && rank(order) === 4);
}

function ticket(order, colours, { now, robot_state, cells }) {
  const { order_id, state, ready_at, due, cell, late_s } = order;
  const open = isOpen(order);
  const held = isHeld(order);
  const late = open && isLate(order);
  const robot = cells.find(({ name }) => name === cell)?.robot_state ?? robot_state;
  const timed = open && ready_at !== null && robot === "running";
  const headline = timed
    ? countdown(ready_at - now)
    : open
      ? held
        ? "Held"
        : "Waiting"
      : capital(state);
  const tags = [
    isOverdue(order) && "overdue food",
    order.priority > 0 && "rush",
    order.serve_together && "together",
    due !== null && `due ${clock(due, now)}`,
  ];
  return html(
    "article",
    { class: `ticket ${state}${late || isFlagged(order) ? " flagged" : ""}`, "data-key": order_id },
    html(
      "header",
      {},
      html("h3", { dir: "auto", title: order_id }, order_id),
      html("strong", {}, headline),
      html(
        "span",
        { class: "tags" },
        cell && html("b", {}, `${cell} `),
        [open && !cell && capital(state), ...tags].filter(Boolean).join(" · "),
      ),
      html(
        "time",
        {},
        late_s > 0 && open
          ? `${Math.round(late_s / 60)} min late`
          : timed && `${late ? "late," : "ready"} ${clock(ready_at, now)}`,
        !open && `at ${clock(order.finished_at, now)}`,
      ),
    ),
    order.note && html("p", { class: "note", dir: "auto" }, order.note),
    html(
      "ul",
      {},
      order.dishes.map((dish) => row(dish, colours.get(dish.dish_id))),
    ),
    open && html("button", { class: "quiet", "data-action": "cancel" }, "Cancel order"),
  );
}

function row(dish, colour) {
  const waiting = dish.state === "cooking" ? "Waiting for its next step" : capital(dish.state);
  const done =
    dish.state === "ready" ? 1 : (dish.steps_done + (dish.step ? 0.5 : 0)) / (dish.steps_total || 1);
  const label = `Report a problem with ${dish.dish_id}`;
  return html(
    "li",
    { class: `dish ${dish.state}`, "data-key": dish.dish_id, "--dish": colour, "--done": done },
    html(
      "div",
      {},
      html("b", { dir: "auto" }, capital(dish.recipe)),
      dish.attempt > 1 && html("em", {}, `attempt ${dish.attempt}`),
      html(
        "span",
        { class: "step", dir: "auto" },
        (dish.state === "cooking" && dish.step) || waiting,
      ),
      dish.message && html("span", { class: "message", dir: "auto" }, dish.message),
      html("i", { class: "progress" }),
    ),
    isOpen(dish) &&
      html("button", { "data-action": "dish", "aria-label": label, title: label }, "!"),
  );
}

export function drawNotices({ tills }) {
  show($("notices"), tills.notices.map(notice));
}

function notice({ notice_id, title, remarks }) {
  const urgent = remarks.some((remark) => remark.urgent);
  return html(
    "article",
    { class: urgent ? "notice urgent" : "notice", "data-key": notice_id },
    html("h3", { dir: "auto" }, title),
    remarks.flatMap(({ text, waivable }, n) => [
      html("p", { dir: "auto" }, text),
      waivable && html("button", { "data-action": "waive", "data-remark": n }, "Cook as usual"),
    ]),
    html("button", { "data-action": "dismiss" }, "Dealt with"),
  );
}
