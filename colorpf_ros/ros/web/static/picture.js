// The live picture, and choosing in it. It stands still from press to release, and the choice is for that frame.

import {ask, connection} from "./connection.js";
import {complain, find, sleep, toast, write} from "./dom.js";

const STALE = 1000, LONGEST_HOLD = 25000;  // milliseconds
const SLOW = 110, QUICK = 35;  // milliseconds for one picture to come in, past which another size is asked for
const DRAG = 12;  // pixels on the screen
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]};
const canvas = find("canvas"), context = canvas.getContext("2d");
let shown, held;

export async function showPictures() {
  for (let level = 0, quick = 0; ;) {
    const askedAt = performance.now();
    const picture = document.hidden ? null : await ask("picture", {level}).catch(() => null);
    const bitmap = picture && await createImageBitmap(picture.jpeg).catch(() => null);
    if (!bitmap) {
      await sleep(100);
      continue;
    }
    quick = picture.transfer < QUICK ? quick + 1 : 0;
    if (picture.transfer > SLOW) level = Math.min(level + 1, picture.levels);
    else if (quick > 10) [level, quick] = [Math.max(level - 1, 0), 0];
    (held ? bitmap : shown?.bitmap)?.close();
    if (!held) shown = {...picture, bitmap, takenAt: askedAt + 1000 * picture.waited};
    draw();
  }
}

const age = () => shown ? performance.now() - shown.takenAt : Infinity;

function mark() {
  if (held && (connection.trouble || age() > LONGEST_HOLD)) letGo();
  const isStale = Boolean(connection.trouble) || (!held && age() > STALE);
  const stopped = shown ? `The picture stopped ${Math.round(age() / 1000)} s ago.` : "Waiting for a picture…";
  find("#stage").classList.toggle("stale", isStale);
  const notice = isStale ? stopped : held ? "The picture is held while you choose." : "";
  write(find("#notice"), connection.trouble || notice);
}

function draw() {
  if (canvas.width !== shown.width || canvas.height !== shown.height) {
    [canvas.width, canvas.height] = [shown.width, shown.height];
  }
  context.drawImage(shown.bitmap, 0, 0, shown.width, shown.height);
  if (held) {
    const [[x, y], [right, bottom]] = [held.from, held.to], unit = Math.max(1 / scale(), 0.7);
    context.beginPath();
    if (isBox()) context.rect(x, y, right - x, bottom - y); else context.arc(x, y, 12 * unit, 0, 2 * Math.PI);
    for ([context.strokeStyle, context.lineWidth] of [["#000", 5 * unit], ["#fff", 2.5 * unit]]) context.stroke();
  }
  mark();
}

const scale = () => Math.min(canvas.clientWidth / canvas.width, canvas.clientHeight / canvas.height);
const isBox = () => Math.hypot(held.to[0] - held.from[0], held.to[1] - held.from[1]) * scale() > DRAG;
const inside = ([x, y]) => [Math.min(Math.max(x, 0), canvas.width - 1), Math.min(Math.max(y, 0), canvas.height - 1)];

function pixelOf({clientX, clientY}) {
  const {x, y, width, height} = canvas.getBoundingClientRect();
  const [across, down] = [clientX - x - width / 2, clientY - y - height / 2];
  return [canvas.width / 2 + across / scale(), canvas.height / 2 + down / scale()];
}

function hold(point) {
  if (connection.trouble || age() > STALE) return toast("Nothing can be chosen in a picture that has stopped", true);
  held = {from: point, to: point};
  ask("choose", {stamp: shown.stamp, points: []}).catch(complain);
  draw();
}

function letGo() {
  if (!held) return;
  held = null;
  shown.takenAt = Math.max(shown.takenAt, performance.now() - STALE / 2);  // the next picture is on its way
  draw();
}

function choose() {
  const points = isBox() ? [held.from, held.to] : [held.from];
  ask("choose", {stamp: shown.stamp, points}).then(name => toast(`Chose “${name}”`), complain);
  letGo();
}

canvas.onpointerdown = event => {
  const point = pixelOf(event), isOnPicture = inside(point).every((each, axis) => Math.abs(each - point[axis]) < 1);
  if (!event.isPrimary || event.button || !isOnPicture) return letGo();  // a pinch or a palm chooses nothing
  canvas.setPointerCapture(event.pointerId);
  letGo();
  hold(inside(point));
  if (held) held.pointer = event.pointerId;
};
canvas.onpointermove = canvas.onpointerup = event => {
  if (held?.pointer !== event.pointerId) return;
  held.to = inside(pixelOf(event));
  if (event.type === "pointerup") choose(); else draw();
};
canvas.onpointercancel = canvas.onblur = letGo;

canvas.onkeydown = event => {
  if (event.key === "Enter" && !event.repeat) {
    if (held) choose(); else hold([canvas.width / 2, canvas.height / 2]);
  } else if (event.key === "Backspace" || event.key === "Escape") {
    letGo();
  } else if (held && event.key in ARROWS) {
    const moved = point => inside(point.map((each, axis) => each + ARROWS[event.key][axis] * canvas.width / 40));
    [held.from, held.to] = [event.shiftKey ? held.from : moved(held.from), moved(held.to)];
    draw();
  }
};

setInterval(mark, 200);
