// One reply from the API, which is loading, failed, empty or loaded.

const RETRY_MS = 3000;
const TIMEOUT_MS = 20e3;

export class Resource {
  state = "empty";
  value = null;
  changes = 0; // rises whenever the state or the value does, so that a panel knows when to redraw

  #path = null;
  #version = null;
  #retryAt = 0;
  #request = null;

  constructor(onLoaded = () => {}) {
    this.onLoaded = onLoaded;
  }

  // Say what is wanted now. A new path drops the old value at once; a new version keeps it until the reply comes.
  want(path, version = "") {
    if (path !== this.#path) {
      this.#request?.abort();
      this.#request = null;
      this.#path = path;
      this.#version = null;
      this.#set(path ? "loading" : "empty", null);
    }
    const isDue = version !== this.#version || (this.state === "failed" && Date.now() >= this.#retryAt);
    if (path && isDue && !this.#request) {
      this.#version = version;
      this.#fetch(path);
    }
  }

  async #fetch(path) {
    const request = new AbortController();
    const timer = setTimeout(() => request.abort(), TIMEOUT_MS);
    this.#request = request;
    let state = "failed";
    let value = null;
    try {
      const response = await fetch(`api/${path}`, { signal: request.signal });
      value = response.ok ? await response.json() : null;
      if (response.ok) state = "loaded";
      if (response.status === 404 || response.status === 400) state = "empty";
    } catch {
      // It stays "failed", and is tried again.
    }
    clearTimeout(timer);
    if (this.#request !== request) return; // something else is wanted by now
    this.#request = null;
    this.#retryAt = Date.now() + RETRY_MS;
    this.#set(state, value);
    if (state === "loaded") this.onLoaded(value);
  }

  #set(state, value) {
    this.state = state;
    this.value = value;
    this.changes += 1;
  }
}
