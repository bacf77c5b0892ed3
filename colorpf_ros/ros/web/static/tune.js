// The parameters, as the nodes describe them.

import {ask} from "./connection.js";
import {complain, find, sentence, showRows, toast, write} from "./dom.js";

const COMMON = [
  /^distance$/, /^max_speed$/, /^max_turn$/, /^look_for$/, /^radius$/, /^targets\..*\.width$/, /^field_of_view$/,
  /^preset$/, /^parts\.layout$/, /^motion\.noise$/, /^recovery\.keep$/, /^particles$/,
];
// The tracker declares this only once it is set, and without depth the robot needs it to drive.
const WIDTH = {
  node: "colorpf", name: "targets.target.width", value: 0, choices: [], accepts: "",
  description: "The followed target's real width in metres, which gives a distance without depth. 0 means unknown.",
};
let parameters = [], failure = "", askedAt = 0;

/** A node that has just started reports a few seconds before it can be asked. */
export function loadMissing(nodes) {
  const isMissing = nodes.some(node => !parameters.some(each => each.node === node && each !== WIDTH));
  if (isMissing && performance.now() > askedAt + 1000) loadParameters();
}

export async function loadParameters() {
  askedAt = performance.now();
  try {
    [parameters, failure] = [await ask("parameters"), ""];
    if (!parameters.some(({name}) => /^targets\..*\.width$/.test(name))) parameters.push(WIDTH);
  } catch (error) {
    [parameters, failure] = [[], sentence(error.message)];
  }
  show();
}

function show() {
  const words = find("#search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const has = text => words.every(word => text.toLowerCase().includes(word));
  const listed = words.length
    ? [...new Set([...parameters.filter(each => has(each.name)), ...parameters.filter(each => has(each.description))])]
    : COMMON.flatMap(pattern => parameters.filter(({name}) => pattern.test(name)));
  const rows = [...find("#parameters").children];
  if (rows.some((row, index) => row.dataset.name !== listed[index]?.name)) find("#parameters").replaceChildren();
  showRows(find("#parameters"), "#parameter", listed, fill);
  const rest = `Search to find the other ${parameters.length - listed.length} parameters.`;
  write(find("#unlisted"), failure || (!words.length ? rest : listed.length ? "" : "No parameter matches."));
}

function fill(row, parameter) {
  const {name, value, accepts, description} = parameter;
  const input = row.querySelector("input, select") ?? row.querySelector("label").appendChild(inputFor(row, parameter));
  write(row.querySelector("b"), name);
  write(row.querySelector("small"), `${description} ${sentence(accepts)}`);
  if (input.type === "checkbox") input.checked = value;
  else if (!input.dataset.isEdited) input.value = value;
}

function inputFor(row, {node, name, value, choices, read_only}) {
  const input = document.createElement(choices.length ? "select" : "input");
  if (choices.length) input.append(...choices.map(each => new Option(each)));
  else Object.assign(input, {type: {boolean: "checkbox", number: "number"}[typeof value] ?? "text", step: "any"});
  input.disabled = read_only;
  input.setAttribute("autocapitalize", "off");
  input.oninput = () => { input.dataset.isEdited = "yes"; };
  input.onchange = async () => {
    const refusal = await ask("set", {node, name, value: valueOf(input)}).then(remark => {
      toast(remark || `Changed ${name}`);
    }, error => error.message);
    write(row.querySelector("p"), refusal ? `Refused: ${refusal}` : "");
    input.setAttribute("aria-invalid", Boolean(refusal));
    delete input.dataset.isEdited;
    loadParameters();  // so that it shows what is in force, and what a preset has changed
  };
  return input;
}

function valueOf(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.type === "number") return input.value === "" ? "not a number" : input.valueAsNumber;
  return input.options && /^(true|false)$/.test(input.value) ? input.value === "true" : input.value;
}

find("#search").oninput = show;
find("#download").onclick = () => ask("parameter_file").then(text => {
  const href = URL.createObjectURL(new Blob([text], {type: "application/yaml"}));
  Object.assign(document.createElement("a"), {href, download: "colorpf.yaml"}).click();
}, complain);
