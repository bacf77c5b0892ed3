// Requests to colorpf_web over one WebSocket, which is opened again whenever it fails.

import {sleep} from "./dom.js";

const PATIENCE = 8000;  // milliseconds
const waiting = new Map();
let socket, lastId = 0, seen, onJpeg;

export const connection = {trouble: "Connecting…"};

export function ask(what, fields = {}) {
  return new Promise((resolve, reject) => {
    if (socket?.readyState !== WebSocket.OPEN) return reject(new Error(connection.trouble));
    waiting.set(++lastId, {what, resolve, reject});
    socket.send(JSON.stringify({id: lastId, do: what, seen, ...fields}));
  });
}

function onMessage({data}) {
  if (data instanceof Blob) return onJpeg(data);
  const {id, result, error} = JSON.parse(data), {what, resolve, reject} = waiting.get(id), began = performance.now();
  if (what === "picture" && result) {
    onJpeg = jpeg => waiting.delete(id) && resolve({...result, jpeg, transfer: performance.now() - began});
    return;
  }
  waiting.delete(id);
  if (error) reject(new Error(error)); else resolve(result);
}

async function causeOf(reason) {
  if (reason) return `${reason}. Trying again…`;
  const response = await Promise.race([fetch(".", {method: "HEAD"}).catch(() => null), sleep(1000)]);
  if (response?.status === 403) return "This link has expired. Open the one that colorpf_web printed last.";
  return "There is no connection to the robot. Trying again…";
}

/** Calls `show` with the robot's state five times a second, for as long as the page is open. */
export async function stayConnected(show) {
  for (;;) {
    const own = socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
    const reason = await new Promise(end => {
      let timer = setTimeout(end, PATIENCE);  // a link that has gone dead closes nothing
      socket.onmessage = onMessage;
      socket.onclose = event => end(event.reason);
      socket.onopen = async () => {
        for (let state; own === socket && (state = await ask("state").catch(() => null)); await sleep(200)) {
          clearTimeout(timer);
          [timer, seen, connection.trouble] = [setTimeout(end, PATIENCE), state.time, ""];
          show(state);
          while (document.hidden) await sleep(200);  // so that a forgotten tab costs the robot nothing
        }
      };
    });
    socket.onmessage = null;
    socket.close();
    connection.trouble ||= "The connection was lost. Trying again…";
    waiting.forEach(({reject}) => reject(new Error(connection.trouble)));
    waiting.clear();
    connection.trouble = await causeOf(reason);
    do await sleep(500); while (document.hidden);
  }
}
