// Keeps small values in the browser. Where local storage is blocked, they last only as long as the page.

const inMemory = new Map();

export function load(name) {
  if (inMemory.has(name)) return inMemory.get(name);
  try {
    return localStorage.getItem(name);
  } catch {
    return null;
  }
}

export function save(name, text) {
  try {
    localStorage.setItem(name, text);
  } catch {
    inMemory.set(name, text);
  }
}

export function loadJson(name, fallback) {
  try {
    return JSON.parse(load(name)) ?? fallback;
  } catch {
    return fallback;
  }
}
