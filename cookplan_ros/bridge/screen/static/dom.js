// Builds and updates elements. Strings only ever become text nodes, so users' text stays text.

export const $ = (id) => document.getElementById(id);

// Attributes named like `--x` are style properties. False and null are left out.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value == null) continue;
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Makes `parent` hold the likes of `wanted`. It keeps the elements that are there, so that a
// button does not vanish under a finger. One with another `data-key` is never reused.
export function show(parent, wanted) {
  wanted.forEach((fresh, n) => {
    const old = parent.childNodes[n];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) {
      old.replaceWith(fresh);
    } else if (!old.isEqualNode(fresh)) mend(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function mend(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else if (name === "style")
      old.style.cssText = value; // The policy forbids the attribute.
    else old.setAttribute(name, value);
  }
  show(old, [...fresh.childNodes]);
}

export const write = (element, text) => show(element, [document.createTextNode(text)]);

const CLOCK = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit" });
const DAY = new Intl.DateTimeFormat([], { weekday: "short" });

// With the day, if it is far from `now`.
export function clock(seconds, now = seconds) {
  const day = Math.abs(seconds - now) > 12 * 3600 ? `${DAY.format(seconds * 1000)} ` : "";
  return day + CLOCK.format(seconds * 1000);
}

export function countdown(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  if (whole >= 3600) return `${Math.floor(whole / 3600)} h ${two(whole / 60)}`;
  return `${Math.floor(whole / 60)}:${two(whole)}`;
}

export const count = (n, one, many) => `${n} ${n === 1 ? one : many}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
