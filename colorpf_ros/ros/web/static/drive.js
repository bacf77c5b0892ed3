// Stop and go. What is shown is what the follower has said, and never what was only asked of it.

import {ask} from "./connection.js";
import {complain, find, sentence, sleep, write} from "./dom.js";

const TO_CONFIRM = 6000;  // milliseconds
let follower, hasAnswered = false, isStopping = false, failure = "", armed;

async function stop() {
  arm(false);
  // By two ways at once, since the socket needs no handshake and the request needs no socket.
  const attempt = () => Promise.any([ask("stop"), fetch("stop", {method: "POST"}).then(async response => {
    if (!response.ok) throw new Error(await response.text());
  })]).then(() => "", ({errors: [, error]}) =>
    error instanceof TypeError ? "the robot cannot be reached" : error.message);
  if (isStopping) return attempt();
  [isStopping, failure] = [true, ""];
  show();
  while (failure = await Promise.race([attempt(), sleep(1000).then(() => "there is no answer")])) {
    show();
    await sleep(300);
  }
  [isStopping, follower] = [false, {enabled: "false"}];
  show();
}

function arm(isArmed) {
  clearTimeout(armed);
  if (isArmed) armed = setTimeout(arm, TO_CONFIRM, false);
  find("#confirm").hidden = !isArmed;
  write(find("#go"), isArmed ? "Cancel" : "Go…");
}

function words() {
  if (failure) return ["unknown", "Stop is not confirmed", `${sentence(failure)} Trying again…`];
  if (isStopping) return ["", "Stopping…", "Waiting for the follower to confirm."];
  if (!follower && hasAnswered) return ["unknown", "No answer from the follower", "The robot may be moving."];
  if (!follower) return ["", "No follower has answered", "Until one does, this page cannot stop the robot."];
  if (follower.enabled === "false") return ["", "Stopped", "The follower has confirmed it."];
  const [, doing, why] = follower.reason.match(/^([^:]*):? ?(.*)/s), [speed, turn] = [+follower.speed, +follower.turn];
  const title = sentence(doing).slice(0, -1) + (Math.abs(speed) >= 0.05 ? ` at ${speed.toFixed(1)} m/s` : "");
  return [speed || turn ? "moving" : "", title, sentence(why)];
}

function show() {
  const [kind, title, detail] = words(), canGo = follower?.enabled === "false" && !isStopping;
  find("#motion").className = kind;
  write(find("#motion strong"), title);
  write(find("#motion span"), detail);
  find("#going").hidden = !canGo;
  if (!canGo) arm(false);
}

export function showFollower(state) {
  follower = state;
  hasAnswered ||= Boolean(state);
  show();
}

find("#stop").onpointerdown = stop;  // a click would wait for the finger to lift, and is lost if that slides
find("#stop").onclick = event => event.detail || stop();
addEventListener("keydown", event => event.key === "Escape" && !event.repeat && stop());
find("#go").onclick = () => arm(find("#confirm").hidden);
find("#confirm").onclick = () => {
  arm(false);
  find("#stop").focus();
  ask("go").catch(complain);
};
