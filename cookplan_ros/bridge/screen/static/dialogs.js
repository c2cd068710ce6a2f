// What the staff can ask for. Whatever cannot be undone takes a second tap, in a dialog.

import { $, capital, clock, countdown, html, show, write } from "./dom.js";
import { ask, hasToken, setToken } from "./link.js";

const QUOTE_DELAY_MS = 250;

for (const button of document.querySelectorAll("[data-close]")) {
  button.onclick = () => button.closest("dialog").close();
}

export function open(dialog, error = "") {
  write(dialog.querySelector(".error"), error);
  if (!dialog.open) dialog.showModal();
}

// The dialog closes if the request succeeds, and says why if it does not.
export async function attempt(dialog, request, staysOpen = false) {
  if (dialog.classList.contains("busy")) return;
  dialog.classList.add("busy");
  try {
    await request();
    if (staysOpen) open(dialog);
    else dialog.close();
  } catch (error) {
    open(dialog, error.message);
  }
  dialog.classList.remove("busy");
}

// Each choice is its label, a line that explains it, and its request.
function choose(title, text, choices, withReason = true) {
  write($("choice-title"), title);
  write($("choice-text"), text);
  $("reason").value = "";
  $("reason-field").hidden = !withReason;
  $("choices").replaceChildren(
    ...choices.map(([label, hint, request]) => {
      const button = html("button", {}, html("b", {}, label), html("span", {}, hint));
      button.onclick = () => attempt($("choice-dialog"), () => request($("reason").value));
      return button;
    }),
  );
  open($("choice-dialog"));
}

export function cancelOrder({ order_id, dishes }) {
  const cancel = (reason) => ask("POST", "cancellations", { order_id, reason });
  choose(order_id, dishes.map((dish) => dish.recipe).join(", "), [
    ["Cancel the whole order", "What has been begun is cleared away.", cancel],
  ]);
}

export function reportDish({ order_id }, { dish_id, recipe, attempt, state, message }, cellAway) {
  const inDoubt = cellAway && state === "held";
  const anew = inDoubt
    ? "Its cell is not making it. Another cell cooks what is left of the order."
    : "Clear it away, and cook a new one.";
  // With the attempt named, a second tablet's report of the same mishap spoils nothing more.
  const fail = (recovery) => (reason) =>
    ask("POST", "failures", { dish_id, attempt, recovery, reason });
  const cancel = (reason) => ask("POST", "cancellations", { order_id, dish_id, reason });
  const choices = [
    ["Start again", anew, fail("restart")],
    !inDoubt && ["Repeat the step", "The food is fine. Do the last step again.", fail("retry_step")],
    state !== "held" && ["Hold", "Clear it away, and wait for somebody to decide.", fail("hold")],
    ["Give up", "It cannot be made. The order fails.", fail("abandon")],
    ["Cancel this dish", "It is no longer wanted. The rest goes on.", cancel],
  ];
  choose(`${capital(recipe)}, ${dish_id}`, message, choices.filter(Boolean));
}

export function waiveRemark({ notice_id, title, remarks }, remark) {
  const waive = () => ask("POST", `notices/${notice_id}/waivers`, { remark });
  const choice = ["Cook the usual recipe", "The robot will change nothing for this.", waive];
  choose(title, remarks[remark].text, [choice], false);
}

export function dismissNotice({ notice_id, title, remarks }) {
  const dismiss = () => ask("DELETE", `notices/${notice_id}`);
  const choice = [
    "Put this notice away",
    "The staff will see to it, and the robot will not.",
    dismiss,
  ];
  choose(title, remarks.map((remark) => remark.text).join("\n"), [choice], false);
}

export function confirmResume(why, stop_id) {
  const resume = () => ask("POST", "resume", { stop_id });
  choose(
    "The robot has stopped",
    why,
    [["Resume", "Everyone must be clear of the arms.", resume]],
    false,
  );
}

export function confirmCleared(title, name, cell) {
  const clear = () => ask("POST", "closures", { kind: "station", name, cell, closed: false });
  const choice = ["It is cleared", "The food is gone, and the robot may use it again.", clear];
  choose(title, "Spoiled food is in it, which the robot cannot clear away.", [choice], false);
}

export async function steerCell({ name: cell, message }) {
  // If the cell is out of reach, Pause says so.
  const stop = await ask("GET", `stop?cell=${cell}`).catch(() => ({}));
  const resume = () => ask("POST", "resume", { cell, stop_id: stop.stop_id });
  const pause = () => ask("POST", "pause", { cell });
  const choice = stop.stop_id
    ? ["Resume this cell", "Everyone must be clear of its arms.", resume]
    : ["Pause this cell", "It gets no new orders, and those not begun move to others.", pause];
  choose(cell, stop.message || message, [choice], false);
}

export async function command(name, body) {
  try {
    await ask("POST", name, body);
  } catch (error) {
    choose(`The robot did not ${name}`, "", [], false);
    open($("choice-dialog"), error.message);
  }
}

export function unlock() {
  const dialog = $("token-dialog");
  open(dialog, hasToken() ? "That is not the token." : "");
  $("token").value = "";
  $("unlock").onclick = () => {
    // A header can carry nothing but ASCII, and a token has nothing else.
    setToken(
      $("token")
        .value.trim()
        .replace(/[^!-~]/g, "?"),
    );
    dialog.close();
  };
  $("token").onkeyup = (event) => event.key === "Enter" && $("unlock").click();
  return new Promise((resolve) => (dialog.onclose = resolve));
}

export function newOrder(kitchen) {
  const dialog = $("order-dialog");
  const quantities = new Map(kitchen.layout.recipes.map(({ name }) => [name, 0]));
  let sentAs = ""; // Kept after a request with no answer, so that trying again is safe.
  let quoting;

  const body = () => ({
    items: [...quantities].filter(([, n]) => n).map(([recipe, quantity]) => ({ recipe, quantity })),
    due: $("order-due").value > 0 ? kitchen.frame.now + 60 * $("order-due").value : null,
    priority: Number($("order-rush").checked),
    serve_together: $("order-together").checked,
    note: $("order-note").value,
  });

  function draw() {
    show(
      $("menu"),
      kitchen.layout.recipes.map((it) => offer(it, quantities.get(it.name), kitchen.frame)),
    );
    $("place").disabled = !body().items.length;
    write($("quote"), "");
    clearTimeout(quoting);
    if ($("place").disabled) return;
    const mine = (quoting = setTimeout(async () => {
      const text = await ask("POST", "quote", body()).then(
        ({ ready_at, wait_s }) =>
          ready_at === null
            ? "It has to wait for a blocked station"
            : `Ready in ${countdown(wait_s)}, at ${clock(ready_at, kitchen.frame.now)}`,
        (error) => error.message,
      );
      if (mine === quoting && !$("place").disabled) write($("quote"), text);
    }, QUOTE_DELAY_MS));
  }

  $("menu").onclick = ({ target }) => {
    const name = target.closest("[data-key]")?.dataset.key;
    if (name === undefined) return;
    quantities.set(name, Math.max(0, (quantities.get(name) ?? 0) + (target.closest(".less") ? -1 : 1)));
    draw();
  };
  for (const id of ["order-due", "order-rush", "order-together"]) $(id).oninput = draw;
  $("place").onclick = () =>
    attempt(dialog, async () => {
      sentAs ||= await freeId($("order-name").value.trim(), kitchen.orders);
      await ask("POST", "orders", { ...body(), order_id: sentAs }).catch((error) => {
        if ([409, 422].includes(error.status)) sentAs = "";
        throw error;
      });
    });
  for (const input of dialog.querySelectorAll("input")) {
    if (input.type === "checkbox") input.checked = false;
    else input.value = "";
  }
  draw();
  open(dialog);
}

function offer({ name, duration_s }, quantity, { closed, cells }) {
  const closures = closed.filter((it) => it.kind === "recipe" && it.name === name);
  const soldOut = closures.length >= Math.max(1, cells.length);
  return html(
    "div",
    { class: quantity ? "offer chosen" : "offer", "data-key": name },
    html(
      "button",
      { class: "more", "aria-label": `Add ${name}`, disabled: soldOut && "" },
      html("b", { dir: "auto" }, quantity > 0 && `${quantity} × `, capital(name)),
      html("span", {}, soldOut ? "Sold out" : `${Math.ceil(duration_s / 60)} min`),
    ),
    quantity > 0 && html("button", { class: "less", "aria-label": `Remove ${name}` }, "−"),
  );
}

// The planner would take a second order for the same table as a repeat of the first.
async function freeId(name, orders) {
  const numbers = orders.map(({ order_id }) => Number(order_id.match(/^#(\d{1,6})$/)?.[1] ?? 0));
  for (let n = name ? 1 : Math.max(0, ...numbers) + 1; ; n++) {
    const id = name ? (n > 1 ? `${name} (${n})` : name) : `#${n}`;
    try {
      await ask("GET", `orders/${encodeURIComponent(id)}`);
    } catch (error) {
      if (error.status === 404) return id;
      throw error;
    }
  }
}
