// Text is only ever set through textContent, so a target's name or a warning cannot become markup.

export const find = selector => document.querySelector(selector);
export const sleep = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));
export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?…]$|^$/.test(text) ? "" : ".");

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;  // or a screen reader would say it again
}

/** Shows items in a list by their names. A row stays in place, so it keeps the focus and stays under a finger. */
export function showRows(list, template, items, fill) {
  const rows = new Map([...list.children].map(row => [row.dataset.name, row]));
  for (const item of items) {
    const row = rows.get(item.name) ?? list.appendChild(find(template).content.firstElementChild.cloneNode(true));
    rows.delete(row.dataset.name = item.name);
    fill(row, item);
  }
  rows.forEach(row => row.remove());
}

let toastTimer;
const dismiss = find("#toast").onclick = () => { find("#toast").hidden = true; };

export function toast(text, isError = false) {
  Object.assign(find("#toast"), {textContent: sentence(text), className: isError ? "error" : "", hidden: false});
  clearTimeout(toastTimer);
  toastTimer = setTimeout(dismiss, 2500 + 50 * text.length);
}

export const complain = error => toast(error.message, true);
