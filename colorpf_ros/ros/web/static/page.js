// The panel beside the picture, and the start of everything else.

import {ask, stayConnected} from "./connection.js";
import {complain, find, sentence, showRows, toast, write} from "./dom.js";
import {showFollower} from "./drive.js";
import {showPictures} from "./picture.js";
import {loadMissing, loadParameters} from "./tune.js";

const CUT_OFF = {name: "connection", text: "nothing is arriving from the robot", level: "error"};
const SILENT = {name: "colorpf", text: "there is no answer from the tracker", level: "error"};
const UNKNOWN = {targets: [], warnings: [CUT_OFF]};
const FRESH = 1500;  // milliseconds
let expiry;

function show({tracker, follower, targets, warnings, is_new}) {
  showFollower(follower);
  write(find("#followed"), targets.find(each => each.is_followed)?.name ?? (tracker ? "nobody" : "–"));
  write(find("#rate"), tracker ? `${Math.round(tracker.rate)} Hz` : "–");
  write(find("#cost"), tracker?.frame_ms ? `${(+tracker.frame_ms).toFixed(1)} ms` : "–");
  const isSilent = tracker === null && !is_new;
  showRows(find("#warnings"), "#warning", isSilent ? [SILENT, ...warnings] : warnings, (row, {name, text, level}) => {
    row.className = level;
    write(row.querySelector("b"), name);
    write(row.querySelector("span"), sentence(text));
  });
  showRows(find("#targets"), "#target", targets, fillTarget);
  if (!find("#tune").hidden) loadMissing([tracker && "colorpf", follower && "colorpf_follower"].filter(Boolean));
}

function fillTarget(row, {name, status, confidence, distance, is_followed}) {
  const button = row.querySelector("button"), away = distance ? `${(+distance).toFixed(1)} m` : "no distance";
  row.className = is_followed ? "followed" : "";
  row.querySelector(".status").className = `status ${status}`;
  write(row.querySelector("b"), name);
  write(row.querySelector("small"), `confidence ${(+confidence).toFixed(2)} · ${away}`);
  write(row.querySelector(".status"), status);
  write(button, is_followed ? "Followed" : "Follow");
  button.disabled = is_followed;
  button.onclick = () => ask("follow", {name}).catch(complain);
}

const tabs = document.querySelectorAll("nav button");
tabs.forEach(tab => tab.onclick = () => {
  for (const each of tabs) {
    each.setAttribute("aria-pressed", each === tab);
    find(`#${each.getAttribute("aria-controls")}`).hidden = each !== tab;
  }
  if (!find("#tune").hidden) loadParameters();
});
find("#forget").onclick = () => ask("forget").then(toast, complain);
find("#save").onclick = () => ask("save").then(
  text => toast(`${text}. The parameter file that Tune downloads now loads them`), complain
);

stayConnected(state => {
  clearTimeout(expiry);
  expiry = setTimeout(show, FRESH, UNKNOWN);
  show(state);
});
showPictures();
