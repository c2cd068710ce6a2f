// The way to the bridge: requests, and a stream of events that reconnects by itself.

export const SILENCE_MS = 3000;
const RETRY_MS = 500;
const REQUEST_MS = 20000;

let token = "";
try {
  token = localStorage.getItem("token") ?? "";
} catch {
  // Storage is switched off, so the token lasts as long as the page.
}

export function setToken(value) {
  token = value;
  try {
    localStorage.setItem("token", value);
  } catch {
    // As above.
  }
}

export const hasToken = () => token !== "";
const credentials = () => (token ? { Authorization: `Bearer ${token}` } : {});

// Throws an error whose message is for the staff, and whose status is 0 if nothing came back.
export async function ask(method, path, body) {
  let response;
  try {
    response = await fetch(path, {
      method,
      headers: { ...credentials(), ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(REQUEST_MS),
    });
  } catch {
    throw Object.assign(new Error("The bridge did not answer. Try again."), { status: 0 });
  }
  const reply = await response.json().catch(() => ({}));
  if (response.ok) return reply;
  const message = reply.message ?? `The bridge answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

// EventSource can neither send a token nor notice a connection that has died in silence.
export async function listen(onEvent, onLocked) {
  for (;;) {
    const stop = new AbortController();
    let watchdog;
    const wind = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => stop.abort(), 2 * SILENCE_MS);
    };
    try {
      wind();
      const response = await fetch("screen/events", {
        headers: credentials(),
        signal: stop.signal,
      });
      if (response.status === 401) await onLocked();
      else if (response.ok) await read(response.body, onEvent, wind);
    } catch {
      // The screen says that it is stale, and the loop tries again.
    }
    clearTimeout(watchdog);
    stop.abort();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function read(body, onEvent, onData) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    onData();
    const events = (rest + chunk.value).split("\n\n");
    rest = events.pop();
    for (const event of events) {
      const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s);
      onEvent(name, JSON.parse(data));
    }
  }
}
