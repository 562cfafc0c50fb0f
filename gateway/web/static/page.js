// Names and details come from settings and devices, so they only ever go into textContent.
"use strict";

const ASK_MS = 500, LOST_MS = 2500, PLOTS_MS = 2000;
const TAGS = ["Gross", "Net", "Tare", "Stable", "State", "Detail", "Cmd.Tare"];
const cards = { scale: new Map(), bus: new Map() };
const byId = (id) => document.getElementById(id);
let heardAt = Date.now();

function fill(card, state, texts) {
  card.dataset.state = state;
  for (const [name, text] of Object.entries({ state, ...texts })) {
    const element = card.querySelector(`.${name}`);
    if (element.textContent !== text) element.textContent = text;
  }
}

function nodeIdRow(id) {
  const row = document.createElement("li");
  const code = row.appendChild(document.createElement("code"));
  const button = row.appendChild(document.createElement("button"));
  code.textContent = id;
  button.textContent = "Copy";
  button.onclick = () => {
    // The clipboard API exists only on https and localhost.
    getSelection().selectAllChildren(code);
    if (navigator.clipboard) navigator.clipboard.writeText(id).catch(() => {});
    else document.execCommand("copy");
  };
  return row;
}

function arrange(kind, parent, rows, show) {
  const before = [...cards[kind].keys()].join("\n");
  cards[kind] = new Map(rows.map((row) => {
    let card = cards[kind].get(row.name);
    if (!card) {
      card = byId(kind).content.firstElementChild.cloneNode(true);
      card.querySelector("ul")?.append(...TAGS.map((tag) => nodeIdRow(`ns=2;s=${row.name}.${tag}`)));
    }
    show(card, row);
    return [row.name, card];
  }));
  if (before !== [...cards[kind].keys()].join("\n")) parent.replaceChildren(...cards[kind].values());
}

function showScale(card, scale) {
  const kind = scale.net === null ? "gross" : "net";
  const known = scale[kind] !== null;
  const doubt = scale.state === "overload" ? ", not to be trusted" : scale.stable === false ? ", moving" : "";
  fill(card, scale.state, {
    name: scale.name,
    value: scale[kind] ?? "—",
    unit: known ? scale.unit : "",
    kind: known ? kind + doubt : "no weight",
    others: `gross ${scale.gross ?? "—"} · tare ${scale.tare ?? "—"} · ${scale.driver} on ${scale.bus}`,
    detail: [scale.detail, ...scale.alarms.map((alarm) => `Alarm: ${alarm}.`)].join(" "),
  });
}

function showBus(card, bus) {
  fill(card, !bus.open ? "down" : bus.behind ? "behind" : "ok", {
    name: bus.name,
    detail: bus.detail || `${bus.protocol} on ${bus.place}`,
    others: `load ${Math.round(100 * bus.load)}% · ${bus.transactions} requests · ${bus.timeouts} timeouts · ${bus.bad_frames} bad frames`,
  });
}

function showStatus(status) {
  heardAt = Date.now();
  byId("lost").hidden = true;
  const good = status.scales.filter((scale) => scale.state === "ok").length;
  byId("summary").textContent = `${good} of ${status.scales.length} scales ok · version ${status.version}`;
  arrange("scale", byId("scales"), status.scales, showScale);
  arrange("bus", byId("buses"), status.buses, showBus);
}

function showPlots(plots) {
  for (const [name, values] of plots.scales) {
    const card = cards.scale.get(name);
    if (!card) continue;
    const known = values.filter((value) => value !== null);
    const low = Math.min(...known), high = Math.max(...known);
    const seconds = Math.min(plots.seconds, 60 * Math.ceil(values.length / 60));
    const steps = values.map((value, index) => {
      if (value === null) return "";
      const point = `${300 * (1 - (values.length - 1 - index) / seconds)} ${high > low ? 56 - 52 * (value - low) / (high - low) : 30}`;
      return (values[index - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
    });
    card.querySelector("path").setAttribute("d", steps.join(""));
    card.querySelector(".range").textContent = `last ${seconds / 60} min: ${known.length ? `${low} to ${high}` : "no weight"}`;
  }
}

function showLoss() {
  if (Math.abs(Date.now() - heardAt) < LOST_MS) return;
  byId("lost").hidden = false;
  byId("summary").textContent = "";
  for (const card of cards.scale.values()) {
    fill(card, "unknown", { value: "—", unit: "", kind: "no weight", others: "", detail: "" });
  }
  for (const card of cards.bus.values()) fill(card, "unknown", { others: "", detail: "" });
}

async function keepAsking(path, everyMs, show) {
  for (;;) {
    try {
      const askedAt = Date.now();
      const answer = await (await fetch(path, { signal: AbortSignal.timeout(LOST_MS) })).json();
      if (Date.now() - askedAt < LOST_MS) show(answer);
    } catch {
      showLoss();
    }
    await new Promise((resolve) => setTimeout(resolve, everyMs));
  }
}

// A phone stops a hidden page's timers, and must not show the old weights when it wakes.
document.addEventListener("visibilitychange", showLoss);
setInterval(showLoss, 250);
keepAsking("api/status", ASK_MS, showStatus);
keepAsking("api/plots", PLOTS_MS, showPlots);
